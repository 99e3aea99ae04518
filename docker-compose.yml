name: squarely

x-squarely: &squarely
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *squarely
    # The container listens on all its interfaces, but the port is published on the host's loopback alone.
    command: ["squarely", "api", "--host", "0.0.0.0", "--port", "8000", "--allow-anonymous"]
    environment:
      SQUARELY_REDIS_URL: redis://redis:6379/0
      SQUARELY_API_KEYS: ${SQUARELY_API_KEYS:-}
      SQUARELY_ALLOWED_HOSTS: ${SQUARELY_ALLOWED_HOSTS:-localhost}
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "squarely", "health", "--port", "8000"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *squarely
    command: ["squarely", "worker"]
    environment:
      SQUARELY_REDIS_URL: redis://redis:6379/0
      SQUARELY_CORES: ${SQUARELY_CORES:-}
    healthcheck:
      test: ["CMD", "squarely", "health", "--worker"]
      interval: 10s
      timeout: 10s
      start_period: 30s

  redis:
    image: redis:7.4-alpine
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction", "--save", ""]
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      retries: 20

volumes:
  jobs:
