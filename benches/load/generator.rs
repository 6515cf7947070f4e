//! Replays a file of calls, and checks every answer.

use std::{
    cell::{Cell, RefCell},
    fs,
    net::SocketAddr,
    path::PathBuf,
    time::{Duration, Instant},
};

use bytes::Buf;
use foldhash::HashMap;
use futures_util::future::try_join_all;
use serde_json::json;

use crate::{
    Outcome,
    http2::{Connection, Event},
};

/// How long the last answers may take.
const GRACE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Options {
    address: SocketAddr,
    /// As in /pkgauth.v1.AccessService/Authorize
    method: String,
    /// Pairs of a request's body and bytes that its answer must contain, each after its length
    cases: PathBuf,
    #[arg(long, default_value_t = 4)]
    connections: usize,
    #[arg(long, default_value_t = 16)]
    streams: usize,
    /// Stop after this long
    #[arg(long, default_value_t = 4.0)]
    seconds: f64,
    /// Stop earlier, when each case has been sent once
    #[arg(long)]
    once: bool,
}

struct Case<'a> {
    request: &'a [u8],
    expected: &'a [u8],
}

#[derive(Default)]
struct Tally {
    nanoseconds: Vec<u64>,
    /// Calls that ended with a status and no answer.
    errors: usize,
    wrong: usize,
}

struct Run<'a> {
    options: &'a Options,
    cases: Vec<Case<'a>>,
    sent: Cell<usize>,
    deadline: Instant,
    tally: RefCell<Tally>,
}

pub async fn run(options: Options) -> Outcome<()> {
    if !options.address.ip().is_loopback() {
        return Err("load is only ever aimed at loopback".into());
    }
    let file = fs::read(&options.cases)?;
    let cases = read_cases(&file).ok_or("the file of cases is empty or cut short")?;
    let (start, length) = (Instant::now(), Duration::try_from_secs_f64(options.seconds)?);
    let run = Run {
        options: &options,
        cases,
        sent: Cell::new(0),
        deadline: start + length,
        tally: RefCell::default(),
    };
    tokio::time::timeout(
        length + GRACE,
        try_join_all((0..options.connections).map(|_| run.drive())),
    )
    .await??;
    let seconds = start.elapsed().as_secs_f64();

    let Tally { mut nanoseconds, errors, wrong } = run.tally.into_inner();
    nanoseconds.sort_unstable();
    let calls = nanoseconds.len();
    let percentile =
        |percent: usize| nanoseconds.get(calls * percent / 100).map(|time| *time as f64 / 1e3);
    let rate = calls as f64 / seconds;
    println!(
        "{}",
        json!({"calls": calls, "rate": rate, "p50_us": percentile(50), "p99_us": percentile(99), "errors": errors, "wrong": wrong})
    );
    Ok(())
}

fn read_cases(mut file: &[u8]) -> Option<Vec<Case<'_>>> {
    let mut cases = Vec::new();
    while cases.is_empty() || !file.is_empty() {
        let mut field = || {
            let length = file.try_get_u32().ok()?;
            file.split_off(..length as usize)
        };
        cases.push(Case { request: field()?, expected: field()? });
    }
    Some(cases)
}

impl Run<'_> {
    fn next_case(&self, now: Instant) -> Option<&Case<'_>> {
        let sent = self.sent.get();
        let done = now >= self.deadline || (self.options.once && sent == self.cases.len());
        self.cases.get(sent % self.cases.len()).filter(|_| !done)
    }

    async fn drive(&self) -> Outcome<()> {
        let mut connection = Connection::open(self.options.address, &self.options.method).await?;
        let mut calls: HashMap<u32, (&Case<'_>, Instant, Vec<u8>)> = HashMap::default();
        loop {
            let now = Instant::now();
            while calls.len() < self.options.streams
                && let Some(case) = self.next_case(now)
                && let Some(stream) = connection.start(case.request)
            {
                self.sent.set(self.sent.get() + 1);
                calls.insert(stream, (case, now, Vec::new()));
            }
            if calls.is_empty() && self.next_case(now).is_none() {
                return Ok(());
            }
            connection.exchange().await?;
            let (now, mut tally) = (Instant::now(), self.tally.borrow_mut());
            while let Some(event) = connection.event()? {
                match event {
                    Event::Data(stream, data) => {
                        calls.get_mut(&stream).ok_or("a stray frame")?.2.extend_from_slice(&data)
                    }
                    Event::End(stream) => {
                        let (case, sent, answer) = calls.remove(&stream).ok_or("a stray frame")?;
                        tally.nanoseconds.push((now - sent).as_nanos().try_into()?);
                        if answer.is_empty() {
                            tally.errors += 1;
                        } else if answer != case.expected
                            && memchr::memmem::find(&answer, case.expected).is_none()
                        {
                            tally.wrong += 1;
                        }
                    }
                }
            }
        }
    }
}
