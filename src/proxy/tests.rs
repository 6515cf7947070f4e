//! What each kind of request needs.
