# Any image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.13-slim
# The same with pip's own settings or certificates, which then stay out of the result.
ARG BUILD_IMAGE=${BASE_IMAGE}

FROM ${BUILD_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python3 -m venv /opt/jackpine
WORKDIR /source
# `service` leaves Dask out.
ARG REQUIREMENTS=cluster
COPY requirements/${REQUIREMENTS}.txt requirements.txt
RUN /opt/jackpine/bin/pip install --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY migrations migrations
COPY jackpine jackpine
COPY service service
RUN /opt/jackpine/bin/pip install --no-deps .

FROM ${BASE_IMAGE}
# Any user in group 0 may write here and, with the umask below, to what another one wrote.
RUN groupadd --gid 10001 jackpine \
    && useradd --uid 10001 --gid jackpine --no-create-home --home-dir /data jackpine \
    && install --directory --owner jackpine --group 0 --mode 2775 /data /cache
COPY --from=build /opt/jackpine /opt/jackpine
# Kernels are compiled for the processor that runs them, so at the first start and not here.
ENV PATH=/opt/jackpine/bin:$PATH NUMBA_CACHE_DIR=/cache
USER 10001:10001
# The default SQLite database lands in the working directory.
WORKDIR /data
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=3s --timeout=5s --start-period=180s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["sh", "-c", "umask 002 && exec \"$@\"", "sh"]
CMD ["jackpine", "serve", "--host", "0.0.0.0", "--port", "8000"]
