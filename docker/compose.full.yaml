# Adds etcd, PostgreSQL and Prometheus to compose.yaml. Start it with ./dev testbed up --full.

x-node: &node
  volumes:
    - ./troth.full.conf:/etc/troth/troth.conf:ro
  depends_on:
    etcd:
      condition: service_started

x-service: &service
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  dns: [127.0.0.1]
  depends_on:
    secrets:
      condition: service_completed_successfully

x-build: &build
  context: .
  dockerfile: services.Dockerfile
  args:
    BASE: ${TROTH_BASE_IMAGE:-debian:12-slim}

x-health: &health
  interval: 2s
  timeout: 2s
  start_period: 60s

services:
  n1: *node
  n2: *node
  n3: *node

  etcd:
    <<: *service
    image: troth-etcd:local
    build: {<<: *build, target: etcd}
    command:
      - --listen-client-urls=http://0.0.0.0:2379
      - --advertise-client-urls=http://etcd:2379
    networks: [peers]
    volumes:
      - etcd:/data
    healthcheck:
      <<: *health
      test: [CMD, curl, --fail, --silent, --show-error, "http://127.0.0.1:2379/health"]

  postgresql:
    <<: *service
    image: troth-postgresql:local
    build: {<<: *build, target: postgresql}
    stop_signal: SIGINT
    networks: [clients]
    ports:
      - 127.0.0.1:${POSTGRESQL_PORT:-7700}:5432
    tmpfs: [/tmp]
    volumes:
      - postgresql:/data
      - secrets:/etc/troth:ro
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --username=app, --dbname=orders]

  prometheus:
    <<: *service
    image: troth-prometheus:local
    build: {<<: *build, target: prometheus}
    networks: [clients]
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-7701}:9090
    volumes:
      - prometheus:/data
      - secrets:/etc/troth:ro
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
    healthcheck:
      <<: *health
      test: [CMD, curl, --fail, --silent, --show-error, "http://127.0.0.1:9090/-/ready"]

volumes:
  etcd:
  postgresql:
  prometheus:
