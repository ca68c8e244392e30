# One image for the head, the workers and the job. Build it from the root of the checkout:
#     docker build -f deploy/Dockerfile -t mdo .
FROM python:3.11-slim-bookworm

# KubeRay's health probes use wget. Add your own solvers here.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends calculix-ccx wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY mdo /src/mdo
COPY coordinators /src/coordinators
COPY subsystems /src/subsystems
# Submitting a job needs Ray's dashboard. The version is the one in rayjob.yaml.
RUN pip install --no-cache-dir /src "ray[default]==2.61.*" && rm -rf /src

RUN useradd --create-home --uid 1000 mdo && install --directory --owner=mdo /records
COPY --chown=mdo examples /home/mdo/project
USER mdo
WORKDIR /home/mdo/project

# The image holds no token: supply RAY_AUTH_TOKEN to a cluster's containers.
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
# Mount storage that outlives the container here.
VOLUME /records
CMD ["mdo", "run", "sellar.py", "--workers", "2", "--record", "/records/run.db", "--resume"]
