# The service runs as user 10001, and writes only to /data and /tmp. Mount both, and the root file
# system can be read-only. docs/deploy.md has the commands.
FROM python:3.12-bookworm AS build
RUN python -m venv /opt/mainsight
ENV PATH=/opt/mainsight/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_CONSTRAINT=/source/constraints.txt
WORKDIR /source
COPY constraints.txt ./
# The constraints pin every version. EPANET has no wheel for some processors: see docs/install.md.
# hadolint ignore=DL3013
RUN pip install --only-binary owa-epanet owa-epanet \
    || { pip install cmake scikit-build setuptools swig wheel \
         && pip install --no-build-isolation owa-epanet; }
COPY . ./
RUN pip install .

FROM python:3.12-slim-bookworm
COPY --from=build /opt/mainsight /opt/mainsight
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data mainsight \
    && install -d -o mainsight -g mainsight /data
ENV PATH=/opt/mainsight/bin:$PATH PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=15s --start-period=60s \
    CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
ENTRYPOINT ["mainsight"]
CMD ["serve", "/site/site.toml", "--host", "0.0.0.0", "--data", "/data"]
