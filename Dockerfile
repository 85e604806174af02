# Both bases must be of one Debian release, since the binary links to its glibc.
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

# Cargo refuses a manifest whose tests and benchmarks are absent, and the image needs neither.
FROM ${RUST_IMAGE} AS manifest
WORKDIR /build
COPY Cargo.toml Cargo.lock ./
RUN awk '/^\[/ { skip = /^\[\[(bench|test|example)\]\]/ } !skip && NF && !/^#/' Cargo.toml > trimmed \
 && mv trimmed Cargo.toml

FROM ${RUST_IMAGE} AS build
WORKDIR /build
COPY --from=manifest /build ./
# The dependencies alone, in a layer that lasts until the manifest or the lock file changes.
RUN mkdir src && touch src/lib.rs && cargo build --release --locked --lib
COPY config config
COPY migrations migrations
COPY src src
# COPY keeps the files' times, so Cargo could take the empty library above for the newer one.
RUN touch src/lib.rs && cargo build --release --locked --bin vendorgate

FROM ${RUNTIME_IMAGE}
# Group 0 may write to /data, for platforms that choose the UID themselves.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --shell /usr/sbin/nologin vendorgate \
 && install -d -o vendorgate -g root -m 0770 /data
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /build/target/release/vendorgate /usr/local/bin/
ENV VENDORGATE__DATA_DIR=/data \
    VENDORGATE__SERVER__LISTEN=0.0.0.0:8080 \
    VENDORGATE__ADMIN__LISTEN=0.0.0.0:9090
# By number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8080 9090
HEALTHCHECK --interval=5s --timeout=4s --start-period=30s CMD ["vendorgate", "healthcheck"]
ENTRYPOINT ["vendorgate"]
CMD ["serve"]
