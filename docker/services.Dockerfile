# The testbed's other images, from Debian's packages. Each is a stage, chosen with --target.
ARG BASE=debian:12-slim

# Partitions the network. It comes first, because the classic builder makes every earlier stage.
FROM $BASE AS firewall
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends nftables \
    && apt-get clean && rm -r /var/lib/apt/lists/*

# One layer for the other three. They run as the nodes' user, since they share a volume of secrets.
FROM $BASE AS services
RUN groupadd --system --gid 740 troth \
    && useradd --system --uid 740 --gid troth --home-dir /data --shell /usr/sbin/nologin troth \
    && install -d -o troth -g troth -m 700 /data \
    && mkdir -p /etc/postgresql-common /usr/share/man/man1 /usr/share/man/man7 \
    && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.conf \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        curl etcd-server postgresql-15 prometheus \
    && apt-get clean && rm -r /var/lib/apt/lists/*
USER 740:740

FROM services AS etcd
ENTRYPOINT ["etcd", "--data-dir=/data"]

FROM services AS postgresql
ENV PATH=/usr/lib/postgresql/15/bin:$PATH PGDATA=/data/cluster PGHOST=/tmp
COPY start-postgresql /
ENTRYPOINT ["/start-postgresql"]

FROM services AS prometheus
ENTRYPOINT ["prometheus", "--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/data"]
