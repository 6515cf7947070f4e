//! A dump as bytes: compression and text encoding.

use std::io::Write;

use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};

use super::Error;
use crate::{
    limits::FILE_BYTES,
    policy::{Import, Naming, Policy, dump},
    text,
};

const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];

pub struct Dump {
    pub content: Import,
    pub warnings: Vec<String>,
}

/// Takes plain or gzipped JSON.
pub fn read_dump(mut bytes: Vec<u8>, naming: Naming) -> Result<Dump, Error> {
    let invalid =
        |why: &dyn std::fmt::Display| Error::malformed(format!("cannot read the dump: {why}"));
    if bytes.starts_with(&GZIP_MAGIC) {
        let unpacked = text::read_measured(|| MultiGzDecoder::new(bytes.as_slice()));
        bytes = unpacked.map_err(|error| invalid(&format!("after decompression: {error}")))?;
    }
    let json = text::decode_strictly(bytes).map_err(|error| invalid(&error))?;
    let (content, warnings) = dump::from_json(&json, naming).map_err(|error| invalid(&error))?;
    Ok(Dump { content, warnings })
}

/// Fails rather than write a dump that [`read_dump`] would refuse.
pub fn write_dump(policy: &Policy, gzip: bool) -> Result<Vec<u8>, Error> {
    let mut json = dump::to_json(policy).map_err(Error::malformed)?;
    json.push(b'\n');
    if json.len() > FILE_BYTES {
        return Err(Error::DoesNotFit(format!(
            "the dump would be larger than the {} MiB that an import reads; back up the store \
             with its own tools",
            FILE_BYTES >> 20
        )));
    }
    if !gzip {
        return Ok(json);
    }
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&json).and_then(|()| encoder.finish()).map_err(Error::malformed)
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::select};

    use super::*;
    use crate::{
        policy::{Accounts, Edit, PolicyBuilder, Rights, User},
        testing::seeded,
    };

    /// Any text at all, since a store can hold names that pkgauth would not create.
    fn names() -> impl Strategy<Value = String> {
        let awkward = select(vec!['\u{FFFD}', '\u{FEFF}', '\u{2028}', '\0', '"', '\\', '%', ':']);
        vec(prop_oneof![any::<char>(), awkward], 0..8).prop_map(String::from_iter)
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn whatever_is_written_is_read_back(
            [user, password, group, package, token] in [names(), names(), names(), names(), names()],
            (gzip, pending) in any::<(bool, bool)>(),
        ) {
            let mut builder = PolicyBuilder::new(Naming::Pypi);
            let owner_mark = crate::policy::password_mark(&password);
            builder.user(&user, User { password: password.into(), admin: !pending, pending });
            builder.member(&group, &user);
            builder.grant_user(&package, &user, Rights::READ);
            builder.grant_group(&package, &group, Rights::WRITE);
            let token = serde_json::json!({
                "sha256": "01".repeat(32), "owner": user, "owner_mark": owner_mark, "name": token,
                "scope": {"packages": [package], "write": true, "admin": false}, "created": 5,
            });
            builder.token(serde_json::from_value(token).unwrap());
            let policy = builder.build();

            let mut file = tempfile::NamedTempFile::new().unwrap();
            file.write_all(&write_dump(&policy, gzip).unwrap()).unwrap();
            let dump = read_dump(text::read_file(file.path()).unwrap(), Naming::Pypi).unwrap();
            let restored = Policy::default().apply(&Edit::Import(dump.content), Accounts::Stored);
            prop_assert_eq!(restored.unwrap().policy, policy);
        }
    }
}
