# What the tests change in examples/cluster: a way to each replica that bypasses nginx, one
# product whose cache and grace run out while they watch, and a wall clock that they can set.

x-settings: &settings
  VENDORGATE__PRODUCTS__WMARK__TTL: ${WMARK_TTL}
  VENDORGATE__PRODUCTS__WMARK__GRACE: ${WMARK_GRACE}
  # The whole load comes from one address.
  VENDORGATE__LIMITS__REQUESTS: "off"
  # The sandbox then shows whom a replica took for the client.
  VENDORGATE__PROVIDERS__CYDIA__SEND_HOST: "true"
  # Room on both sides of the delay with which a test holds an activation in flight.
  VENDORGATE__PROVIDERS__WINCAN__TIMEOUT: 8s
  LD_PRELOAD: /opt/libfaketime.so
  FAKETIME_TIMESTAMP_FILE: /opt/clock/offset
  FAKETIME_NO_CACHE: "1"
  # Setting a real clock does not move the monotonic one.
  DONT_FAKE_MONOTONIC: "1"

x-replica: &replica
  environment: *settings
  volumes:
    - ${LIBFAKETIME}:/opt/libfaketime.so:ro
    - ${CLOCK}:/opt/clock:ro
  # Docker would ask this machine's name server for a container that is stopped or cut off.
  dns: 127.0.0.1

services:
  replica-1:
    <<: *replica
    ports: ["127.0.0.1:${PORT_1}:8080"]
  replica-2:
    <<: *replica
    ports: ["127.0.0.1:${PORT_2}:8080"]
