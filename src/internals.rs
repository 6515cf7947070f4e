pub use crate::{
    app::Configuration,
    config::{Environment, Files},
    credential::{StoredHash, verify},
    ecosystem::pypi,
    gate::{Body, Request, RequiredAccess},
    grpc::pb,
    policy::{
        Action, Lists, Naming, Policy, PolicyBuilder, Requester, Rights, Target, User, decide,
    },
};
