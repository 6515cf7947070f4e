# A private index on http://127.0.0.1:8080: Envoy, pypiserver and pkgauth. See docs/deploy.md.
# They share one network namespace, as in a pod, and only Envoy listens outside its loopback.
name: pkgauth

x-restricted: &restricted
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  envoy:
    <<: *restricted
    image: envoyproxy/envoy:v1.40.0
    user: "101:101"
    # The file listens on loopback, which a published port cannot reach.
    entrypoint:
      - sh
      - -c
      - >-
        exec envoy --disable-hot-restart --config-yaml
        "$$(sed '/port_value: 8080/s/127.0.0.1/0.0.0.0/' /etc/envoy/envoy.yaml)"
    volumes:
      - ./envoy:/etc/envoy:ro
    ports:
      - 127.0.0.1:8080:8080

  pypiserver:
    <<: *restricted
    image: pypiserver/pypiserver:v2.4.3
    user: "9898:9898"
    init: true
    entrypoint: [pypi-server]
    command: [run, --host=127.0.0.1, --port=8081, -a, ., -P, ., --disable-fallback, /data/packages]
    network_mode: service:envoy
    tmpfs: [/tmp]
    volumes:
      - packages:/data/packages

  pkgauth:
    <<: *restricted
    image: pkgauth:0.1.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      SQLITE_TMPDIR: /var/lib/pkgauth
      # With these, commands run by `docker compose exec` need no flags.
      PKGAUTH_USERNAME: admin
      PKGAUTH_PASSWORD_FILE: /var/lib/pkgauth/admin-password
    network_mode: service:envoy
    stop_grace_period: 15s
    volumes:
      - policy:/var/lib/pkgauth

volumes:
  packages:
  policy:
