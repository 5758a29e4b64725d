# From the project's root: docker buildx build --platform linux/amd64,linux/arm64 -f deploy/Dockerfile .
FROM python:3.11-slim
ARG EXTRAS=""
COPY pyproject.toml README.md LICENSE /src/
COPY streammoped /src/streammoped
COPY adapters /src/adapters
# Older KubeRay operators run their probes with wget.
RUN case "$EXTRAS" in *ray* | *all*) \
    apt-get update && apt-get install -y --no-install-recommends wget && rm -r /var/lib/apt/lists ;; esac
RUN pip install --no-cache-dir "/src${EXTRAS}" && rm -r /src \
    && useradd --uid 10001 --create-home monitor && install -d -o monitor /state /cache
USER 10001
# Compiled for the architecture's common instructions, so that the cache serves on any machine.
ENV NUMBA_CACHE_DIR=/cache NUMBA_CPU_NAME=generic
RUN streammoped compile
VOLUME /state
ENTRYPOINT ["streammoped"]
