//! Compiles the gRPC contract with protox, so that building needs no `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

const PROTOS: [&str; 4] = [
    "pkgauth/v1/access.proto",
    "pkgauth/v1/account.proto",
    "pkgauth/v1/admin.proto",
    "pkgauth/v1/publisher.proto",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=proto");
    let descriptors = protox::compile(PROTOS, ["proto"])?;
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .codec_path("crate::api::grpc::codec::SmallBufferCodec")
        .compile_fds(descriptors)?;
    Ok(())
}
