# From the top of the checkout: docker build -t ringkv -f cluster-configs/containers/Dockerfile .

FROM debian:13-slim AS build
WORKDIR /src
COPY cluster-configs/install-packages.sh cluster-configs/packages.txt cluster-configs/
RUN cluster-configs/install-packages.sh build
COPY . .
RUN cluster-configs/build.sh release && cpack --config build/CPackConfig.cmake -B /out

FROM debian:13-slim
COPY --from=build /out/ringkv_*.deb /tmp/
# The user has a fixed number, so that a volume still belongs to it under a later image.
RUN groupadd --gid 7400 ringkv \
 && useradd --uid 7400 --gid 7400 --home-dir /var/lib/ringkv --no-create-home --shell /usr/sbin/nologin ringkv \
 && apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends /tmp/ringkv_*.deb \
 && rm -rf /tmp/ringkv_*.deb /var/lib/apt/lists/*
USER 7400:7400
VOLUME /var/lib/ringkv
# Peers and kvctl, Redis clients, and HTTP.
EXPOSE 7400 7500 7600
ENTRYPOINT ["kvnode"]
CMD ["--help"]
