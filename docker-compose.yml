# `docker compose up` serves on 127.0.0.1:8000. See docs/deployment.md for the profiles.

x-image: &image
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.13-slim}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  # Ten seconds more than JACKPINE_DRAIN_SECONDS.
  stop_grace_period: 30s

x-environment: &environment
  JACKPINE_DATABASE_URL: postgresql://jackpine@/jackpine?host=/run/postgresql
  JACKPINE_DASK_ADDRESS: ${JACKPINE_DASK_ADDRESS:-}

x-jackpine: &jackpine
  <<: *image
  volumes:
    - database-socket:/run/postgresql
    - kernels:/cache
  depends_on:
    database:
      condition: service_healthy

services:
  service:
    <<: *jackpine
    environment:
      <<: *environment
      JACKPINE_API_KEYS: ${JACKPINE_API_KEYS:-}
      JACKPINE_QUERY_KEYS: ${JACKPINE_QUERY_KEYS:-}
      # Safe only while the port below is published on loopback. Keys, if set, are still required.
      JACKPINE_ALLOW_UNAUTHENTICATED: "true"
      JACKPINE_ALLOWED_HOSTS: ${JACKPINE_ALLOWED_HOSTS:-localhost}
    ports: ["127.0.0.1:${JACKPINE_PORT:-8000}:8000"]
    networks: [default, cluster]

  # It has no network, and so needs no password: only a container given its socket can connect.
  database:
    image: postgres:17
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
    command: [jackpine, worker]
    environment: *environment
    networks: [cluster]
    healthcheck:
      disable: true

  # Dask runs any code that it is sent: never publish its ports. It opens an HTTP port even
  # without a dashboard, so that is kept on loopback.
  dask-scheduler:
    <<: *image
    profiles: [dask]
    command: [dask, scheduler, --port, "8786", --no-dashboard, "--dashboard-address=127.0.0.1:0"]
    networks: [cluster]
    healthcheck:
      disable: true

  dask-worker:
    <<: *image
    profiles: [dask]
    command:
      [dask, worker, "tcp://dask-scheduler:8786", --no-dashboard, "--dashboard-address=127.0.0.1:0"]
    volumes: ["kernels:/cache"]
    networks: [cluster]
    depends_on: [dask-scheduler]
    healthcheck:
      disable: true

networks:
  default:
  cluster:
    internal: true

volumes:
  database:
  database-socket:
  kernels:
