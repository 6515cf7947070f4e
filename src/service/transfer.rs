//! Export and import of dumps, and the other work that goes straight to a store.

use std::{io::Write, sync::Arc};

use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};

use super::{Error, Service, Session};
use crate::{
    backend::{Applied, Load},
    policy::{Edit, Naming, Policy, Tally, dump},
    text,
};

const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];

pub struct Dump {
    pub policy: Policy,
    pub warnings: Vec<String>,
}

#[derive(Debug, serde::Serialize)]
pub struct ImportReport {
    pub changed: bool,
    #[serde(flatten)]
    pub tally: Tally,
    pub warnings: Vec<String>,
}

/// Takes plain or gzipped JSON.
pub fn read_dump(mut bytes: Vec<u8>, naming: Naming) -> Result<Dump, Error> {
    let invalid =
        |why: &dyn std::fmt::Display| Error::malformed(format!("cannot read the dump: {why}"));
    if bytes.starts_with(&GZIP_MAGIC) {
        let unpacked = text::read_limited(MultiGzDecoder::new(bytes.as_slice()));
        bytes = unpacked.map_err(|error| invalid(&format!("after decompression: {error}")))?;
    }
    let json = text::decode(bytes);
    if let Some(line) = text::line_with(&json, char::REPLACEMENT_CHARACTER) {
        return Err(invalid(&format!("line {line} is not UTF-8")));
    }
    let (policy, warnings) = dump::from_json(&json, naming).map_err(|error| invalid(&error))?;
    Ok(Dump { policy, warnings })
}

pub fn write_dump(policy: &Policy, gzip: bool) -> Result<Vec<u8>, Error> {
    let mut json = dump::to_json(policy).map_err(Error::malformed)?;
    json.push(b'\n');
    if !gzip {
        return Ok(json);
    }
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&json).and_then(|()| encoder.finish()).map_err(Error::malformed)
}

/// These need no credentials: whoever runs them holds the store's own.
impl Service {
    /// All of the policy, read afresh.
    pub async fn read_whole_policy(&self) -> Result<Arc<Policy>, Error> {
        if let Some(directory) = &self.rule_directory {
            return Ok(directory.survey().await?);
        }
        self.policy.refresh(Load::Whole).await?;
        let snapshot = self.policy.current()?;
        snapshot.require_source()?;
        Ok(snapshot.policy.clone())
    }

    /// Makes the first admin, and says whether it did.
    pub async fn bootstrap(&self, name: &str, password: &str) -> Result<bool, Error> {
        let password = self.hash_for(name, password).await?;
        let edit = Edit::Bootstrap { name: name.into(), password };
        Ok(!self.edit(None, edit).await?.changes.is_empty())
    }

    pub async fn import(
        &self,
        author: Option<&Session<'_>>,
        dump: Dump,
        dry_run: bool,
    ) -> Result<ImportReport, Error> {
        self.policy.require_editable()?;
        let edit = Edit::Import(dump.policy);
        let applied = match dry_run {
            true => {
                self.policy.refresh(Load::Whole).await?;
                let policy = self.policy.current()?.policy.clone();
                Applied::plan(policy, &edit, &self.terms(author, &edit))?
            }
            false => self.edit(author, edit).await?,
        };
        Ok(ImportReport {
            changed: !applied.changes.is_empty(),
            tally: applied.before.tally(&applied.changes),
            warnings: [dump.warnings, applied.warnings].concat(),
        })
    }
}
