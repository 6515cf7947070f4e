//! The remote-server backend.
