# Build from the top of the repository: docker build -f docker/Dockerfile -t foldin .
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/foldin \
    && /opt/foldin/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,dask]"

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /data foldin \
    && install --directory --owner foldin --mode 700 /data
COPY --from=build /opt/foldin /opt/foldin
# The installation is read-only, so compiled kernels are kept beside the data.
ENV PATH=/opt/foldin/bin:$PATH FOLDIN_HOME=/data NUMBA_CACHE_DIR=/data/kernels
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["foldin", "serve", "--host", "0.0.0.0"]
