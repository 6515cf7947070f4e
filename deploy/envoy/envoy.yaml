# Envoy in front of a package server, asking pkgauth about every request. See docs/proxies.md.
#
#   clients -> Envoy :8080 -> the package server :8081
#                 '-> pkgauth :50051
static_resources:
  listeners:
    - name: index
      # Passwords cross this listener: give it TLS, or put TLS in front, before you open it up.
      address:
        socket_address: { address: 127.0.0.1, port_value: 8080 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: index
                common_http_protocol_options:
                  headers_with_underscores_action: DROP_HEADER
                route_config:
                  virtual_hosts:
                    - name: index
                      domains: ["*"]
                      # The server needs no password, and must not build links from a client's header.
                      request_headers_to_remove: [authorization, x-forwarded-host]
                      routes:
                        - match: { prefix: / }
                          # The default, 15 s, would cut off a large download.
                          route: { cluster: packages, timeout: 0s }
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      grpc_service:
                        envoy_grpc: { cluster_name: pkgauth }
                        timeout: 30s
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      with_request_body:
                        # 64 MiB. A larger upload gets 413. Raise pkgauth.proxy.max_body_mib with it.
                        max_request_bytes: 67108864
                        allow_partial_message: false
                        pack_as_bytes: true
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: pkgauth
      connect_timeout: 2s
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options: {}
      load_assignment:
        cluster_name: pkgauth
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 50051 }
    - name: packages
      connect_timeout: 2s
      load_assignment:
        cluster_name: packages
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 8081 }
