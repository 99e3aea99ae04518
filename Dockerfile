FROM python:3.12-slim

ENV PYTHONUNBUFFERED=1

COPY pyproject.toml README.md /source/
COPY solver_core /source/solver_core
COPY worker /source/worker
COPY app /source/app
COPY squarely /source/squarely
RUN pip install --no-cache-dir /source \
    && useradd --create-home --uid 10001 squarely

USER 10001
WORKDIR /home/squarely
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["squarely", "health"]
CMD ["squarely", "api", "--host", "0.0.0.0"]
