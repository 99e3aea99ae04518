name: squarely

x-squarely: &squarely
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  # A name with no value is passed on from the shell, or from a file .env beside this one.
  environment:
    SQUARELY_REDIS_URL: ${SQUARELY_REDIS_URL:-redis://redis:6379/0}
    SQUARELY_ALLOWED_HOSTS: ${SQUARELY_ALLOWED_HOSTS:-localhost,api}
    SQUARELY_MAX_BODY_BYTES:
    SQUARELY_MAX_NESTING:
    SQUARELY_MAX_DEGREE:
    SQUARELY_MAX_TERMS:
    SQUARELY_MAX_DIGITS:
    SQUARELY_MAX_EXPONENT:
    SQUARELY_MAX_VARIABLES:
    SQUARELY_MAX_DIMENSION:
    SQUARELY_MAX_MEMORY_BYTES:
    SQUARELY_LOG_LEVEL:
    SQUARELY_API_KEYS:
    SQUARELY_API_KEY_NAMES:
    SQUARELY_ALLOW_ANONYMOUS:
    SQUARELY_ROOT_PATH:
    SQUARELY_CORES:
    SQUARELY_WORKERS:
    SQUARELY_SHORT_JOB_SLOTS:
    SQUARELY_SHORT_JOB_SECONDS:
    SQUARELY_LEASE_SECONDS:
    SQUARELY_MAX_ATTEMPTS:
    SQUARELY_CHECKPOINT_SECONDS:
    SQUARELY_STOP_GRACE_SECONDS:
    SQUARELY_RETENTION_SECONDS:
    SQUARELY_MAX_QUEUE_DEPTH:
    SQUARELY_MAX_KEY_STORAGE_BYTES:
    SQUARELY_MAX_RUN_SECONDS:
    SQUARELY_MAX_JOB_MEMORY_BYTES:
    SQUARELY_MAX_VALIDATION_SECONDS:
    SQUARELY_MAX_VALIDATION_MEMORY_BYTES:
    SQUARELY_UPLOAD_MEMORY_BYTES:
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *squarely
    # The container listens on all its interfaces, but the port is published on the host's loopback alone.
    command: ["squarely", "api", "--host", "0.0.0.0", "--port", "8000", "--allow-anonymous"]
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
