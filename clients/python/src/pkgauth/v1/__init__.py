"""The messages of the gRPC API, generated from proto/, for Client.call."""
