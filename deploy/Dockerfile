# One image for the command, the worker and both servers. Build from the repository's root:
#   docker build -f deploy/Dockerfile -t macromor .
FROM python:3.11-slim AS build

RUN python -m venv /opt/macromor
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY macromor macromor
COPY mor_tasks mor_tasks
COPY flows flows
COPY datasets datasets
# psycopg2 is for the MLflow server's PostgreSQL store; macromor itself does not use it.
RUN /opt/macromor/bin/pip install --no-cache-dir -c constraints.txt ".[dask]" "psycopg2-binary>=2.9,<3"

FROM python:3.11-slim

COPY --from=build /opt/macromor /opt/macromor
COPY deploy/prefect.yaml /opt/macromor/prefect.yaml
# Any user id may write here, so that a container can run as the owner of the mounted folders.
RUN useradd --uid 1000 --no-create-home --home-dir /var/lib/macromor macromor \
    && install -d -o macromor -m 1777 /var/lib/macromor /data/results /data/artifacts

ENV PATH=/opt/macromor/bin:$PATH \
    HOME=/var/lib/macromor \
    MACROMOR_HOME=/var/lib/macromor \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/var/lib/macromor/prefect-ui \
    DO_NOT_TRACK=true \
    MLFLOW_DISABLE_TELEMETRY=true \
    PREFECT_SERVER_ANALYTICS_ENABLED=false

USER 1000
WORKDIR /data
CMD ["macromor", "--help"]
