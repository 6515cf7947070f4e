apiVersion: v2
name: pkgauth
description: Authorization for package servers, as a sidecar or as a shared service
type: application
version: 0.1.0
appVersion: 0.1.0
# Native sidecars are on by default from 1.29, and the preStop sleep from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [authorization, grpc, pypi, sidecar]
