# `docker compose up` serves on 127.0.0.1:8000. Needs Compose 2.26. See docs/deployment.md.

# A health check: the page at the first argument holds the second.
x-page-shows: &page_shows >-
  import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', sys.argv[1]);
  sys.exit(sys.argv[2].encode() not in c.getresponse().read())

x-container: &container
  # One image for all, which `service` builds.
  image: ${COMPOSE_PROJECT_NAME}-service
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  # Ten seconds more than JACKPINE_DRAIN_SECONDS.
  stop_grace_period: 30s

x-jackpine: &jackpine
  <<: *container
  env_file: [{path: .env, required: false}]
  # These have another default here, or may also come from the shell.
  environment:
    JACKPINE_DATABASE_URL: ${JACKPINE_DATABASE_URL-postgresql://jackpine@/jackpine?host=/run/postgresql}
    # Safe only while the port is published on loopback. Keys, if set, are still required.
    JACKPINE_ALLOW_UNAUTHENTICATED: ${JACKPINE_ALLOW_UNAUTHENTICATED:-true}
    JACKPINE_ALLOWED_HOSTS: ${JACKPINE_ALLOWED_HOSTS:-localhost}
    JACKPINE_API_KEYS: ${JACKPINE_API_KEYS:-}
    JACKPINE_QUERY_KEYS: ${JACKPINE_QUERY_KEYS:-}
    JACKPINE_CONCURRENT_FITS: ${JACKPINE_CONCURRENT_FITS:-}
    JACKPINE_DASK_ADDRESS: ${JACKPINE_DASK_ADDRESS:-}
  volumes: ["database-socket:/run/postgresql", "data:/data", "kernels:/cache"]
  networks: [default, cluster]
  depends_on:
    database:
      condition: service_healthy

# Dask runs any code that it is sent: never publish its ports, or give it a secret. It opens an
# HTTP port even without a dashboard, so that is kept on loopback.
x-dask: &dask
  <<: *container
  profiles: [dask]
  # A host that goes silent holds up a fit for a few of these. Dask's own are 30s, and the least is 11s.
  environment:
    DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP: 15s
    DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT: 15s
  # Docker would otherwise make an anonymous volume for each.
  volumes: [{type: tmpfs, target: /data}, "kernels:/cache"]
  networks: [cluster]
  healthcheck:
    test: [CMD, python3, -c, *page_shows, /health, ok]

services:
  service:
    <<: *jackpine
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.13-slim}
        BUILD_IMAGE: ${BUILD_IMAGE:-${BASE_IMAGE:-python:3.13-slim}}
    ports: ["127.0.0.1:${JACKPINE_PORT:-8000}:8000"]

  # It has no network, and so needs no password: only a container given its socket can connect.
  database:
    image: ${DATABASE_IMAGE:-postgres:17}
    network_mode: none
    environment:
      POSTGRES_USER: jackpine
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - database:/var/lib/postgresql/data
      - database-socket:/var/run/postgresql
    read_only: true
    tmpfs: [/tmp]
    restart: unless-stopped
    healthcheck:
      # Over TCP, because the temporary server of the first start answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=jackpine]
      interval: 2s
      retries: 60

  worker:
    <<: *jackpine
    profiles: [workers]
    command: [jackpine, worker, --metrics-port, "8000"]
    scale: ${WORKERS:-1}
    healthcheck:
      test: [CMD, python3, -c, *page_shows, /metrics, jackpine_database_up 1.0]

  dask-scheduler:
    <<: *dask
    command:
      [dask, scheduler, --port, "8786", --no-dashboard, "--dashboard-address=127.0.0.1:8000"]

  dask-worker:
    <<: *dask
    command:
      [dask, worker, "tcp://dask-scheduler:8786", --no-dashboard, "--dashboard-address=127.0.0.1:8000"]
    scale: ${DASK_WORKERS:-1}
    depends_on: [dask-scheduler]

networks:
  default:
  cluster:
    internal: true

volumes:
  database:
  database-socket:
  data:
  kernels:
