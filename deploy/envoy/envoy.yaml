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
      # How much a client can send before its credentials are checked.
      per_connection_buffer_limit_bytes: 65536
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: index
                # nginx speaks HTTP/1.0 to Envoy unless it is told otherwise.
                http_protocol_options: { accept_http_10: true }
                # The same bound as per_connection_buffer_limit_bytes, for HTTP/2.
                http2_protocol_options:
                  max_concurrent_streams: 100
                  initial_stream_window_size: 262144
                  initial_connection_window_size: 1048576
                common_http_protocol_options:
                  headers_with_underscores_action: DROP_HEADER
                route_config:
                  virtual_hosts:
                    - name: index
                      domains: ["*"]
                      # The server needs no password, and must not build links from a client's header.
                      request_headers_to_remove: [authorization, x-forwarded-host]
                      routes:
                        # A POST names its package in its body, so it is checked twice.
                        - match:
                            prefix: /
                            headers: [{ name: ":method", string_match: { exact: POST } }]
                          route: { cluster: packages, timeout: 0s }
                          typed_per_filter_config:
                            pkgauth.headers:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              # Leaves the decision to pkgauth.body. Never set this without that filter.
                              check_settings: { context_extensions: { pkgauth_body: follows } }
                        - match: { prefix: / }
                          # The default, 15 s, would cut off a large download.
                          route: { cluster: packages, timeout: 0s }
                          typed_per_filter_config:
                            pkgauth.body:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                http_filters:
                  # Refuses bad credentials before Envoy reads a body into memory.
                  - name: pkgauth.headers
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      grpc_service:
                        envoy_grpc: { cluster_name: pkgauth }
                        timeout: 30s
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                  - name: pkgauth.body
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
