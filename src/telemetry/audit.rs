//! The audit log: JSON lines, written by a thread that no request ever waits for.

use std::{
    fs::{File, OpenOptions},
    io::{self, Write},
    net::IpAddr,
    os::{
        fd::AsFd,
        unix::fs::{MetadataExt, OpenOptionsExt},
    },
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
        mpsc::{self, Receiver, Sender},
    },
    thread,
    time::{Duration, SystemTime},
};

use serde::Serialize;

use super::METRICS;
use crate::{
    config::{AuditLevel, AuditSettings, AuditSink, Stamp},
    limits::{CHECKS_PER_BATCH, NAME_BYTES},
    policy::Job,
    public_scope::PublicScope,
    text,
};

/// Room for a whole batch of denials.
const QUEUED_DECISIONS: usize = CHECKS_PER_BATCH + 2_000;
/// More than for decisions, so that a flood of denials cannot crowd out an edit.
const QUEUED_EDITS: usize = QUEUED_DECISIONS + 2_000;
/// Records are batched for this long, which saves a wake-up and a write for each.
const GATHER: Duration = Duration::from_millis(10);
const RECORDS_PER_WRITE: usize = 512;
const FLUSH_LIMIT: Duration = Duration::from_secs(1);

#[derive(Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event<'a> {
    Decision {
        user: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        token: Option<&'a str>,
        action: &'static str,
        package: Option<&'a str>,
        allowed: bool,
        reason: &'static str,
    },
    FailedLogin {
        user: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        token: Option<&'a str>,
        method: &'static str,
        /// Why a token did not work.
        #[serde(skip_serializing_if = "Option::is_none")]
        cause: Option<&'static str>,
    },
    /// An edit, or a call that returns secrets.
    Edit {
        user: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        token: Option<&'a str>,
        operation: &'static str,
        details: serde_json::Value,
        changed: bool,
    },
}

impl Event<'_> {
    fn level(&self) -> AuditLevel {
        match self {
            Self::Edit { .. } => AuditLevel::Edits,
            Self::Decision { allowed: true, .. } => AuditLevel::All,
            Self::Decision { .. } | Self::FailedLogin { .. } => AuditLevel::Denials,
        }
    }

    /// Truncates a requester's text to the length limit for names.
    pub fn clip(text: &str) -> &str {
        &text[..text.floor_char_boundary(NAME_BYTES)]
    }
}

#[derive(Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    event: &'a Event<'a>,
    /// Known only on the public listener.
    #[serde(skip_serializing_if = "Option::is_none")]
    client: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    job: Option<&'a Job>,
}

enum Message {
    /// A JSON object that lacks its time.
    Record(SystemTime, String),
    Flush(Sender<()>),
}

pub struct AuditLog {
    level: AuditLevel,
    queue: Sender<Message>,
    queued: Arc<AtomicUsize>,
}

impl AuditLog {
    pub fn start(settings: &AuditSettings) -> io::Result<Self> {
        let (queue, messages) = mpsc::channel();
        let queued = Arc::new(AtomicUsize::new(0));
        if settings.level != AuditLevel::Off {
            let sink = settings.sink.clone();
            let writer = Writer { file: open(&sink)?, sink, queued: queued.clone(), torn: false };
            thread::Builder::new().name("audit".into()).spawn(move || writer.run(&messages))?;
        }
        Ok(Self { level: settings.level, queue, queued })
    }

    pub fn records_decision(&self, allowed: bool) -> bool {
        self.level >= if allowed { AuditLevel::All } else { AuditLevel::Denials }
    }

    pub fn record(&self, event: &Event<'_>) {
        self.record_for(event, None);
    }

    /// Also names the CI job or pod that caused the event.
    pub fn record_for(&self, event: &Event<'_>, job: Option<&Job>) {
        if event.level() > self.level {
            return;
        }
        let room = if event.level() == AuditLevel::Edits { QUEUED_EDITS } else { QUEUED_DECISIONS };
        let reserve = |queued| (queued < room).then_some(queued + 1);
        let record = Record { event, client: PublicScope::client_address(), job };
        let sent = self.queued.fetch_update(Ordering::Relaxed, Ordering::Relaxed, reserve).is_ok()
            && serde_json::to_string(&record).is_ok_and(|json| {
                self.queue.send(Message::Record(SystemTime::now(), json)).is_ok()
            });
        if !sent {
            METRICS.dropped_audit_records.inc();
        }
    }

    /// Waits for what is queued, but not for a sink that is blocked.
    pub fn flush(&self) {
        let (done, wait) = mpsc::channel();
        if self.queue.send(Message::Flush(done)).is_ok() {
            let _ = wait.recv_timeout(FLUSH_LIMIT);
        }
    }
}

fn open(sink: &AuditSink) -> io::Result<File> {
    match sink {
        // A descriptor of its own, so that a blocked write holds no lock that exiting needs.
        AuditSink::Stdout => Ok(io::stdout().as_fd().try_clone_to_owned()?.into()),
        AuditSink::File(path) => {
            OpenOptions::new().append(true).create(true).mode(0o600).open(path)
        }
    }
}

struct Writer {
    sink: AuditSink,
    file: File,
    queued: Arc<AtomicUsize>,
    /// The last write failed, perhaps in the middle of a line.
    torn: bool,
}

impl Writer {
    fn run(mut self, messages: &Receiver<Message>) {
        let mut lines = Vec::new();
        while let Ok(first) = messages.recv() {
            let mut records = 0;
            for message in [first].into_iter().chain(messages.try_iter()) {
                if let Message::Record(time, json) = &message {
                    let time = humantime::format_rfc3339_millis(*time);
                    let _ = write!(lines, r#"{{"time":"{time}","#);
                    lines.extend(text::printable_json(json).bytes().skip(1).chain([b'\n']));
                    records += 1;
                    if records < RECORDS_PER_WRITE {
                        continue;
                    }
                }
                self.write(&mut lines, std::mem::take(&mut records));
                if let Message::Flush(done) = message {
                    let _ = done.send(());
                }
            }
            self.write(&mut lines, records);
            thread::sleep(GATHER);
        }
    }

    fn write(&mut self, lines: &mut Vec<u8>, records: usize) {
        if records == 0 {
            return;
        }
        self.follow_rotation();
        if self.torn {
            lines.insert(0, b'\n');
        }
        let outcome = self.file.write_all(lines);
        if let Err(error) = &outcome {
            METRICS.dropped_audit_records.inc_by(records as u64);
            if !self.torn {
                tracing::error!(%error, "cannot write the audit log");
            }
        }
        self.torn = outcome.is_err();
        self.queued.fetch_sub(records, Ordering::Relaxed);
        lines.clear();
    }

    /// Reopens a rotated file without a signal. SIGHUP is not used, because it also confirms a
    /// config that looks truncated.
    fn follow_rotation(&mut self) {
        let AuditSink::File(path) = &self.sink else { return };
        let open_file = self.file.metadata().ok().map(|file| (file.dev(), file.ino()));
        if Stamp::of(path).map(|stamp| stamp.identity) == open_file {
            return;
        }
        match open(&self.sink) {
            Ok(file) => self.file = file,
            Err(error) => tracing::debug!(%error, "cannot reopen the audit log"),
        }
    }
}
