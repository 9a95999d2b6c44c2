# From the project's folder:
#   docker build -f docker/Dockerfile -t parallel-regen . && docker run --rm parallel-regen
# BASE may be any glibc image with Python 3.11 to 3.13 and its venv module.
ARG BASE=python:3.11-slim-bookworm
FROM ${BASE}

COPY pyproject.toml constraints.txt README.md /opt/source/
COPY parallel_regen /opt/source/parallel_regen
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint /opt/source/constraints.txt "/opt/source[mpich]" \
    && useradd --create-home --uid 1000 simulator

ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin HOME=/home/simulator
USER 1000
WORKDIR /home/simulator
CMD ["mpiexec", "-n", "3", "parallel-regen", "run", "mm1", "--clock", "customers", "--budget", "500", "--lanes", "4096", "--seed", "1"]
