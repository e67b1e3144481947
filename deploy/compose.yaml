# The UI and daemon, two workers, PostgreSQL, Redis, and a proxy with TLS and a login.
# docs/production.md says what to put in .env, site/ and secrets/ first.
x-telesched: &telesched
  image: telesched
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  init: true
  env_file: .env
  environment:
    TELESCHED_POSTGRES_URL: postgresql://telesched:${POSTGRES_PASSWORD:?}@postgres/telesched
    TELESCHED_BROKER_URL: redis://redis:6379/0
  volumes: [./site:/site]
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_started }

services:
  ui:
    <<: *telesched
    ports: ["8443:8443"] # the proxy's
  worker:
    <<: *telesched
    command: [worker, /site]
    deploy: { replicas: 2 }
  proxy:
    image: nginx:1.27-alpine
    restart: unless-stopped
    # It shares the UI's network, so the UI itself listens on loopback only.
    network_mode: service:ui
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - ./secrets:/etc/telesched:ro
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment: { POSTGRES_USER: telesched, POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?}" }
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck: { test: [CMD, pg_isready, -U, telesched], interval: 5s }
  redis:
    image: redis:7
    restart: unless-stopped

volumes:
  postgres:
