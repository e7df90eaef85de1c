# Three nodes on one machine, for development: docker compose -f cluster-configs/containers/compose.yaml up --wait
# They have no credentials and no TLS. Only this machine's loopback and the containers of their network reach them.
name: ringkv

x-node: &node
  build:
    context: ../..
    dockerfile: cluster-configs/containers/Dockerfile
  entrypoint:
    - kvnode
    - --data-dir=/var/lib/ringkv/data
    - --listen=0.0.0.0:7400
    - --redis-listen=0.0.0.0:7500
    - --http-listen=0.0.0.0:7600
    - --seeds=node1:7400,node2:7400,node3:7400
    - --founders=3
    - --set=security.insecure=true
  environment:
    RINGKV_NODES: node1:7400,node2:7400,node3:7400
  healthcheck:
    # The image has no HTTP client but the shell.
    test:
      - CMD
      - bash
      - -c
      - exec 3<>/dev/tcp/127.0.0.1/7600 && printf 'GET /readyz HTTP/1.0\r\n\r\n' >&3 && grep -qx ready <&3
    interval: 2s
    timeout: 5s
    start_period: 1m
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  # A stop answers every command that has begun, which takes under a minute at worst.
  stop_grace_period: 90s

services:
  node1:
    <<: *node
    command: [--name=node1, --advertise=node1:7400]
    volumes: [node1:/var/lib/ringkv]
    ports: ["127.0.0.1:7501:7500", "127.0.0.1:7601:7600"]
  node2:
    <<: *node
    command: [--name=node2, --advertise=node2:7400]
    volumes: [node2:/var/lib/ringkv]
    ports: ["127.0.0.1:7502:7500", "127.0.0.1:7602:7600"]
  node3:
    <<: *node
    command: [--name=node3, --advertise=node3:7400]
    volumes: [node3:/var/lib/ringkv]
    ports: ["127.0.0.1:7503:7500", "127.0.0.1:7603:7600"]

volumes:
  node1:
  node2:
  node3:
