#!/bin/sh
# write-sites.sh FOLDER OPCUA_URL MQTT_URL: the demo's town twice, unless it is there already.
set -eu
cd "$1"
[ ! -f town-mqtt/site.toml ] || exit 0
rm -rf town town-mqtt
mainsight init --town town --opcua-url "$2"

mkdir town-mqtt
cp town/network.inp town/zones.csv town-mqtt
sed 's/nsu=.*//' town/sensors.csv > town-mqtt/sensors.csv
{
  sed -e 's/^name = .*/name = "town-mqtt"/' -e '/^\[opcua\]/,$d' town/site.toml
  printf '[mqtt]\nurl = "%s"\ntopic = "plant/#"\n' "$3"
} > town-mqtt/site.toml
