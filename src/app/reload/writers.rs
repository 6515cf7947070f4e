//! Knows whether a program has written to a config file and not yet closed it.

use std::{
    collections::HashMap,
    fs,
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use notify::{
    Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher,
    event::{AccessKind, AccessMode, ModifyKind},
};

use crate::config::Files;

/// A write is not always followed by a close: `truncate(2)` opens nothing.
const LONGEST_WRITE: Duration = Duration::from_secs(60);

/// For each watched file, when it was last written to, if it has not been closed since.
type OpenWrites = Mutex<HashMap<PathBuf, Option<Instant>>>;

pub struct Writers {
    watcher: Option<RecommendedWatcher>,
    folders: Vec<PathBuf>,
    open_writes: Arc<OpenWrites>,
    reported: bool,
}

impl Writers {
    pub fn new() -> Self {
        let open_writes = Arc::new(OpenWrites::default());
        let shared = open_writes.clone();
        let on_event = move |event: notify::Result<Event>| {
            event.iter().for_each(|event| record_event(&shared, event))
        };
        // Only inotify reports a close.
        let watcher = cfg!(target_os = "linux").then(|| notify::recommended_watcher(on_event));
        let watcher = watcher.and_then(|watcher| watcher.inspect_err(warn).ok());
        Self { watcher, folders: Vec::new(), open_writes, reported: false }
    }

    /// Watches folders rather than files, because a writer may delete a file and make it anew.
    pub fn watch(&mut self, files: &Files) {
        let Some(watcher) = &mut self.watcher else { return };
        let paths: Vec<_> =
            files.iter().filter_map(|file| fs::canonicalize(&file.path).ok()).collect();
        if paths.len() < files.iter().count() {
            return;
        }
        let folders: Vec<PathBuf> =
            paths.iter().filter_map(|path| Some(path.parent()?.to_owned())).collect();
        for folder in self.folders.iter().filter(|folder| !folders.contains(folder)) {
            let _ = watcher.unwatch(folder);
        }
        for folder in &folders {
            let _ = watcher.watch(folder, RecursiveMode::NonRecursive).inspect_err(warn);
        }
        self.folders = folders;
        let mut open_writes = lock(&self.open_writes);
        open_writes.retain(|path, _| paths.contains(path));
        for path in paths {
            open_writes.entry(path).or_default();
        }
    }

    pub fn any_open(&mut self) -> bool {
        let open = lock(&self.open_writes)
            .values()
            .flatten()
            .any(|written| written.elapsed() < LONGEST_WRITE);
        if open && !self.reported {
            tracing::warn!(
                "the config is still being written; the last good policy stays in force"
            );
        }
        self.reported = open;
        open
    }
}

fn record_event(open_writes: &OpenWrites, event: &Event) {
    let written = match event.kind {
        EventKind::Modify(ModifyKind::Data(_)) => Some(Instant::now()),
        EventKind::Access(AccessKind::Close(AccessMode::Write))
        | EventKind::Modify(ModifyKind::Name(_))
        | EventKind::Remove(_) => None,
        _ => return,
    };
    let mut open_writes = lock(open_writes);
    for path in &event.paths {
        if let Some(state) = open_writes.get_mut(path) {
            *state = written;
        }
    }
}

fn lock(open_writes: &OpenWrites) -> MutexGuard<'_, HashMap<PathBuf, Option<Instant>>> {
    open_writes.lock().unwrap_or_else(PoisonError::into_inner)
}

fn warn(error: &notify::Error) {
    tracing::warn!(%error, "cannot tell when a writer closes the config; replace it by renaming");
}
