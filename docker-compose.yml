# The service with Postgres, Redis and Mosquitto, and two simulated towns: one on OPC UA and one on
# MQTT. Only the API is published, on this machine's loopback. docs/deploy.md has the commands.
name: mainsight

x-mainsight: &mainsight
  build: .
  image: mainsight:local
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  volumes: ["sites:/sites:ro"]

services:
  service:
    <<: *mainsight
    command: [serve, /sites/town/site.toml, /sites/town-mqtt/site.toml, --host, 0.0.0.0, --port, "8000"]
    environment:
      MAINSIGHT_DATABASE: postgresql://mainsight:${POSTGRES_PASSWORD:?see docs/deploy.md}@postgres:5432/mainsight
      MAINSIGHT_REDIS: redis://redis:6379
      MAINSIGHT_OPERATE_TOKENS: ${MAINSIGHT_OPERATE_TOKENS:?see docs/deploy.md}
      MAINSIGHT_INGEST_TOKENS: ${MAINSIGHT_INGEST_TOKENS:-}
      MAINSIGHT_KEEP_ESTIMATES_DAYS: "30"
    ports: ["127.0.0.1:8000:8000"]
    stop_grace_period: 30s
    depends_on:
      sites: {condition: service_completed_successfully}
      postgres: {condition: service_healthy}
      redis: {condition: service_started}
      mosquitto: {condition: service_started}

  sites:
    <<: *mainsight
    entrypoint: [sh, /write-sites.sh]
    command: [/data, "opc.tcp://plant:4840", "mqtt://mosquitto:1883"]
    restart: "no"
    healthcheck: {disable: true}
    volumes: ["sites:/data", "./deploy/compose/write-sites.sh:/write-sites.sh:ro"]

  plant:
    <<: *mainsight
    command: [simulate, /sites/town/site.toml, --opcua, --url, "opc.tcp://0.0.0.0:4840", --start, now-1d, --speed, "900"]
    healthcheck: {disable: true}
    depends_on:
      sites: {condition: service_completed_successfully}

  plant-mqtt:
    <<: *mainsight
    command: [simulate, /sites/town-mqtt/site.toml, --mqtt, --start, now-1d, --speed, "900"]
    healthcheck: {disable: true}
    depends_on:
      # The broker keeps messages only for a session that it has seen.
      service: {condition: service_healthy}

  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: mainsight
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?see docs/deploy.md}
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mainsight]
      interval: 3s
      retries: 40

  redis:
    image: redis:7
    command: [redis-server, --save, "", --appendonly, "no"] # all of it is rebuilt from Postgres
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2
    volumes:
      - ./deploy/compose/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    restart: unless-stopped

volumes:
  sites:
  postgres:
  mosquitto:
