# Build from the repository's root: docker build -f deploy/Dockerfile -t telesched .
FROM python:3.11-slim
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
COPY . /source
# The second index has PyTorch without CUDA.
RUN pip install --no-cache-dir --extra-index-url https://download.pytorch.org/whl/cpu \
    --constraint /source/constraints.txt '/source[celery]' && rm -rf /source
RUN useradd --create-home --uid 1000 telesched && install -d -o telesched /site
USER telesched
ENV NUMBA_CACHE_DIR=/home/telesched/.numba
ENTRYPOINT ["telesched"]
CMD ["ui", "/site"]
