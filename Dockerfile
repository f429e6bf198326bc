FROM python:3.11-slim AS build
RUN python -m venv /opt/facetlp
COPY requirements.lock /source/
RUN /opt/facetlp/bin/pip install --no-cache-dir --no-deps --requirement /source/requirements.lock
COPY . /source
RUN /opt/facetlp/bin/pip install --no-cache-dir --no-deps /source

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 facetlp
COPY --from=build /opt/facetlp /opt/facetlp
ENV PATH=/opt/facetlp/bin:$PATH NUMBA_CACHE_DIR=/home/facetlp/kernels FACETLP_LOG_FORMAT=json
USER 10001
WORKDIR /home/facetlp
# Compile the kernels into the image. On another kind of processor a worker compiles its own.
RUN python -c "from facetlp.worker.node import warm_up; warm_up()"
EXPOSE 8000
CMD ["facetlp", "web", "--host", "0.0.0.0", "--port", "8000"]
