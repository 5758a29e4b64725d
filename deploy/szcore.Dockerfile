# The image for SzCORE's benchmark. From the project's root:
#   docker build -f deploy/szcore.Dockerfile -t streammoped-szcore .
FROM python:3.11-slim
COPY pyproject.toml README.md LICENSE /src/
COPY streammoped /src/streammoped
COPY adapters /src/adapters
RUN pip install --no-cache-dir /src && rm -r /src
# The benchmark runs offline, on any machine and perhaps as any user. So the kernels are compiled now, for the
# architecture's common instructions, into a cache that is open to all.
ENV NUMBA_CACHE_DIR=/cache NUMBA_CPU_NAME=generic HOME=/tmp
RUN streammoped compile && chmod -R a+rwX /cache && install -d -m 1777 /output
USER 10001
# Reads /data/$INPUT and writes /output/$OUTPUT.
CMD ["streammoped", "szcore"]
