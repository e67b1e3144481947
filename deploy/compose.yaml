# The UI and daemon, two workers, PostgreSQL, Redis, and a proxy with TLS and a login.
# docs/production.md says what to put in .env, site/ and secrets/ first.
x-telesched: &telesched
  # Without `image`, each service tags the one build with a name of its own.
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  init: true
  env_file: .env
  environment:
    TELESCHED_POSTGRES_URL: postgresql://telesched:${POSTGRES_PASSWORD:?}@postgres:5432/telesched
    TELESCHED_BROKER_URL: redis://redis:6379/0
  volumes: [./site:/site]
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  ui:
    <<: *telesched
    # It has no login, so it publishes no port: from outside, only the proxy reaches it.
    command: [ui, /site, --host, 0.0.0.0, --port, "3000"]
  worker:
    <<: *telesched
    command: [worker, /site]
    deploy: { replicas: 2 }
  proxy:
    image: nginx:1.27-alpine
    restart: unless-stopped
    ports: ["8443:8443"]
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - ./secrets:/etc/telesched:ro
    depends_on: [ui]
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment: { POSTGRES_USER: telesched, POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?}" }
    volumes: [postgres:/var/lib/postgresql/data]
    # Over TCP, since the server that makes the database at first start answers on its socket.
    healthcheck: { test: [CMD, pg_isready, -h, 127.0.0.1, -U, telesched], interval: 5s }
  redis:
    image: redis:7
    restart: unless-stopped
    # So that the steps that are queued outlast a restart.
    command: [redis-server, --appendonly, "yes"]
    volumes: [redis:/data]
    healthcheck: { test: [CMD, redis-cli, ping], interval: 5s }

volumes:
  postgres:
  redis:
