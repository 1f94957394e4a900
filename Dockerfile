FROM python:3.11-slim-trixie AS build
COPY . /source
RUN python -m venv /opt/settlement \
    && /opt/settlement/bin/pip install --no-cache-dir -c /source/constraints.txt "/source[banks,dask,sftp]"

FROM python:3.11-slim-trixie
COPY --from=build /opt/settlement /opt/settlement
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --create-home settlement \
    && install -d -o settlement -g settlement -m 700 /data /data/backups
ENV PATH=/opt/settlement/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    SETTLEMENT_HOME=/data \
    PREFECT_HOME=/data/prefect \
    DO_NOT_TRACK=1
USER 10001
WORKDIR /data
CMD ["settlement", "--help"]
