pub use crate::{
    app::Configuration,
    config::{Environment, Files},
    credential::{StoredHash, verify},
    grpc::pb,
    policy::{
        Action, Lists, Naming, Policy, PolicyBuilder, Requester, Rights, Target, User, decide,
    },
};

pub mod proxy {
    pub use crate::proxy::{Body, Request, filename, form, need, route};
}
