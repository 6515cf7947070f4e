//! The built binary, with no other server. The tests that need one are in `e2e/`.
#![cfg(test)]

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

fn pkgauth(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pkgauth"));
    command.env_clear().args(args).stdin(Stdio::null());
    command
}

struct Daemon {
    child: Child,
    address: String,
}

impl Daemon {
    fn start(args: &[&str]) -> Self {
        let mut serve = pkgauth(&["serve", "--listen", "127.0.0.1:0", "--log-format", "json"]);
        let child = serve.args(args).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut daemon = Self { child, address: String::new() };
        for line in BufReader::new(daemon.child.stderr.take().unwrap()).lines() {
            let line: serde_json::Value = serde_json::from_str(&line.unwrap()).unwrap();
            match line["message"].as_str() {
                Some("listening") => daemon.address = line["address"].as_str().unwrap().to_owned(),
                Some("ready") => return daemon,
                _ => {}
            }
        }
        panic!("the daemon ended before it was ready");
    }

    fn exit_code(&self, line: &str) -> i32 {
        let mut command = pkgauth(&line.split(' ').collect::<Vec<_>>());
        command.env("PKGAUTH_SERVER", &self.address).output().unwrap().status.code().unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn a_config_file_is_served() {
    let daemon = Daemon::start(&["--config", "docs/example.ini"]);
    assert_eq!(daemon.exit_code("health"), 0);
    assert_eq!(daemon.exit_code("check Billing.Core write --username ann --password ann-pw"), 0);
    assert_eq!(daemon.exit_code("check billing-core write --username ann --password ben-pw"), 1);
    assert_eq!(daemon.exit_code("check billing-core read --as ci"), 1);
}

#[test]
fn with_no_settings_the_first_admin_can_edit() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path().to_str().unwrap();
    let daemon = Daemon::start(&["--data-dir", folder]);
    let admin = format!("--username admin --password-file {folder}/admin-password");
    assert_eq!(daemon.exit_code("check foo read"), 1);
    assert_eq!(daemon.exit_code(&format!("grant foo --group everyone r {admin}")), 0);
    assert_eq!(daemon.exit_code("check foo read"), 0);
}
