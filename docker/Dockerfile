# The troth image. From the top of a checkout: docker build --file docker/Dockerfile --tag troth .
ARG BASE=debian:12-slim

FROM $BASE AS build
COPY packaging/debian/control /needs/debian/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get build-dep --yes --no-install-recommends /needs
COPY . /source
RUN DEB_BUILD_OPTIONS="noautodbgsym terse" DEB_CFLAGS_STRIP=-g /source/packaging/build-deb /package

FROM $BASE
COPY --from=build /package /package
# The user has a fixed number, so that a volume outlives the image. curl is for health checks.
RUN groupadd --system --gid 740 troth \
    && useradd --system --uid 740 --gid troth --home-dir /var/lib/troth \
        --shell /usr/sbin/nologin troth \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        /package/troth_*.deb ca-certificates curl \
    && apt-get clean && rm -r /package /var/lib/apt/lists/* \
    && install -d -o troth -g troth -m 750 /var/lib/troth/arbiter
USER 740:740
CMD ["troth", "--help"]
