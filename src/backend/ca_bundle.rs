//! Certificate authorities named by a variable of Python's, such as `REQUESTS_CA_BUNDLE`.

use std::{fs, io, path::Path};

use rustls::{
    RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};

use crate::text;

#[derive(Debug, thiserror::Error)]
pub enum CaBundleError {
    #[error("{0}: cannot read what it names: {1}")]
    Unreadable(&'static str, io::Error),
    #[error("{0}: must name a file or folder of PEM certificates")]
    NoCertificates(&'static str),
}

/// Reads a PEM file, or a folder as `openssl rehash` leaves it. `source` is for errors.
pub fn read(
    source: &'static str,
    path: &Path,
) -> Result<Vec<CertificateDer<'static>>, CaBundleError> {
    let unreadable = |error| CaBundleError::Unreadable(source, error);
    let mut files = vec![path.to_owned()];
    if path.is_dir() {
        let entries = fs::read_dir(path).map_err(unreadable)?;
        files = entries.flatten().map(|entry| entry.path()).filter(|f| is_hash_link(f)).collect();
    }
    let mut certificates = Vec::new();
    for file in files {
        let pem = text::read_file(&file).map_err(unreadable)?;
        // System bundles hold a few certificates that rustls cannot use.
        let usable = |der: &CertificateDer<'_>| RootCertStore::empty().add(der.clone()).is_ok();
        certificates.extend(CertificateDer::pem_slice_iter(&pem).flatten().filter(usable));
    }
    if certificates.is_empty() {
        return Err(CaBundleError::NoCertificates(source));
    }
    Ok(certificates)
}

/// OpenSSL trusts only the files of a folder that are named like `5ed36f99.0`.
fn is_hash_link(path: &Path) -> bool {
    let name = path.file_name().and_then(|name| name.to_str()?.split_once('.'));
    name.is_some_and(|(hash, number)| {
        hash.len() == 8
            && hash.bytes().all(|b| b.is_ascii_hexdigit())
            && number.parse::<u8>().is_ok()
    })
}
