# Three nodes with three copies (docs/internals/testing.md). Start them with ./dev testbed up.

x-node: &node
  image: troth:local
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # The name of a stopped container fails at once, and is not asked for outside.
  dns: [127.0.0.1]
  ulimits:
    nofile: 16384
  depends_on:
    secrets:
      condition: service_completed_successfully
  healthcheck:
    test: [CMD, curl, --fail, --silent, --show-error, "http://127.0.0.1:7600/readyz"]
    interval: 2s
    timeout: 2s
    start_period: 60s

services:
  # Makes the cluster's key and a random password, the first time.
  secrets:
    image: troth:local
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${TROTH_BASE_IMAGE:-debian:12-slim}
    network_mode: none
    volumes:
      - secrets:/etc/troth
      - ./troth.conf:/etc/troth/troth.conf:ro
    command:
      - sh
      - -ec
      - |
        [ ! -e /etc/troth/cluster.key ] || exit 0
        troth init /tmp/new --hosts n1 --arbiter file >/dev/null
        mv /tmp/new/password /tmp/new/cluster.key /etc/troth

  n1:
    <<: *node
    command: troth-node --config /etc/troth/troth.conf --name n1
    networks:
      clients:
      peers:
        aliases: [n1-peer]
    ports:
      - 127.0.0.1:${N1_PORT:-7400}:7400
      - 127.0.0.1:${N1_HTTP_PORT:-7600}:7600
    volumes:
      - n1:/var/lib/troth
      - arbiter:/var/lib/troth/arbiter
      - secrets:/etc/troth:ro
      - ./troth.conf:/etc/troth/troth.conf:ro

  n2:
    <<: *node
    command: troth-node --config /etc/troth/troth.conf --name n2
    networks:
      clients:
      peers:
        aliases: [n2-peer]
    ports:
      - 127.0.0.1:${N2_PORT:-7401}:7400
      - 127.0.0.1:${N2_HTTP_PORT:-7601}:7600
    volumes:
      - n2:/var/lib/troth
      - arbiter:/var/lib/troth/arbiter
      - secrets:/etc/troth:ro
      - ./troth.conf:/etc/troth/troth.conf:ro

  n3:
    <<: *node
    command: troth-node --config /etc/troth/troth.conf --name n3
    networks:
      clients:
      peers:
        aliases: [n3-peer]
    ports:
      - 127.0.0.1:${N3_PORT:-7402}:7400
      - 127.0.0.1:${N3_HTTP_PORT:-7602}:7600
    volumes:
      - n3:/var/lib/troth
      - arbiter:/var/lib/troth/arbiter
      - secrets:/etc/troth:ro
      - ./troth.conf:/etc/troth/troth.conf:ro

# Two, so that a node can be cut off from its peers and still have clients.
networks:
  clients:
  peers:
    internal: true

volumes:
  arbiter:
  n1:
  n2:
  n3:
  secrets:
