FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 gaugehouse \
    && install -d -o gaugehouse /data
COPY --from=build /source/target/release/gaugehouse /usr/local/bin/
USER gaugehouse
ENV GAUGEHOUSE_DATA_DIR=/data
# Otherwise glibc keeps large freed blocks, and the memory of a heavy request is not given back.
ENV MALLOC_MMAP_THRESHOLD_=1048576
VOLUME /data
EXPOSE 8080 7010/tcp 7010/udp 12001/tcp 12001/udp 2121-2153
HEALTHCHECK CMD curl -fsS "http://127.0.0.1:${GAUGEHOUSE_HTTP_PORT:-8080}/readyz" || exit 1
ENTRYPOINT ["gaugehouse"]
CMD ["serve"]
