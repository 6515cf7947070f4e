//! The front doors for proxies: Envoy ext_authz and `/forward-auth`.
