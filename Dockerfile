FROM python:3.11-slim-bookworm AS base
# Compiled kernels serve only the processor model that they were compiled for. "generic" makes those
# of the build valid on every machine of its architecture.
ENV PATH=/opt/holoscope/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/holoscope/kernels \
    NUMBA_CPU_NAME=generic

FROM base AS build
ARG EXTRAS=avro,protobuf
WORKDIR /src
COPY pyproject.toml README.md ./
COPY holoscope holoscope
COPY stream stream
# -P keeps the sources in this folder off the path, so that it is the installed copy that compiles.
RUN python3 -m venv /opt/holoscope \
    && /opt/holoscope/bin/pip install --no-cache-dir ".[${EXTRAS}]" \
    && /opt/holoscope/bin/python -P -c "import holoscope; holoscope.warm_up()" \
    && chmod -R a+rX /opt/holoscope

FROM base
RUN install -d -o 10001 -g 10001 /var/lib/holoscope
COPY --from=build /opt/holoscope /opt/holoscope
ENV HOLOSCOPE_STATE_DIR=/var/lib/holoscope \
    HOLOSCOPE_LISTEN=0.0.0.0:9464 \
    HOLOSCOPE_LOG_FORMAT=json
USER 10001:10001
# The only places written to, so `docker run --read-only` needs nothing more.
VOLUME ["/var/lib/holoscope", "/tmp"]
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['HOLOSCOPE_LISTEN'].rpartition(':')[2])); c.request('GET', '/livez'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["holoscope"]
CMD ["serve"]
