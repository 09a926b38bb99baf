//! Where a sweep's rows go, and how a killed sweep finds its place again.
//!
//! The rows themselves are the checkpoint: cases are written in order, and each one's last row says so. A record beside
//! them, written once, says which sweep they belong to.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use superstiff::model::Model;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::cases::Cases;
use super::rows::{DONE, FAILED, MORE};
use crate::error::{Error, Result};
use crate::output::{Output, extension, is_stream, unwritable};
use crate::request::RequestArgs;

const FORMAT: &str = "superstiff-sweep";
const VERSION: u32 = 1;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct StoreArgs {
    /// Write the rows to a .csv file in place of stdout, with FILE.sweep beside it for --resume
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Go on where this same sweep ended in --output, or start it if there is no such file
    #[arg(long, requires = "output", conflicts_with = "overwrite")]
    resume: bool,

    /// Start again, in place of what --output holds
    #[arg(long, requires = "output")]
    overwrite: bool,
}

/// What decides a sweep's rows.
pub(super) struct Identity(Value);

impl Identity {
    pub fn new(model: &Model, shown: &[String], cases: &Cases, request: &RequestArgs) -> Self {
        let overrides = model.overrides().iter().map(|(name, value)| format!("{name}={value}"));
        let files = model.files().map(|(name, contents)| format!("file {name} {:032x}", xxh3_128(contents)));
        let shown = shown.iter().map(|column| format!("show {column}"));
        Self(json!({
            "format": FORMAT,
            "version": VERSION,
            "model": digest([model.text().to_owned()].into_iter().chain(overrides).chain(files).chain(shown)),
            "cases": digest(cases.describe()),
            "options": request.describe(),
        }))
    }

    /// How the sweep of a stored record differs from this one.
    fn difference(&self, record: &Path) -> Option<String> {
        let stored = fs::read(record).ok().and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        let Some(stored) = stored.filter(|stored| stored["format"] == FORMAT) else {
            return Some(format!("its record `{}` is missing or damaged", record.display()));
        };
        let differences = [
            ("version", format!("its record has version {}, and this program reads {VERSION}", stored["version"])),
            ("model", "it holds a sweep of another model, or with another --set, --show or file of data".to_owned()),
            ("cases", "it holds a sweep of other cases".to_owned()),
            ("options", format!("it holds a sweep with other options, {}", stored["options"])),
        ];
        differences.into_iter().find(|(key, _)| stored[key] != self.0[key]).map(|(_, difference)| difference)
    }
}

fn digest(lines: impl Iterator<Item = String>) -> String {
    let mut hash = Xxh3::new();
    for line in lines {
        hash.update(line.as_bytes());
        hash.update(&[0]);
    }
    format!("{:032x}", hash.digest128())
}

enum Destination {
    Stream(Output),
    File(BufWriter<File>),
}

pub(super) struct Store {
    destination: Destination,
    /// Cases that are written whole, and those of them that failed.
    pub done: u64,
    pub failed: u64,
}

impl Store {
    /// Leaves the destination with its header and only whole cases.
    pub fn open(args: &StoreArgs, header: &str, identity: &dyn Fn() -> Identity, count: u64) -> Result<Self> {
        let (destination, kept) = match args.output.as_deref() {
            Some(path) if !is_stream(path) => {
                let (file, kept) = open_file(path, args, header, &identity(), count)?;
                (Destination::File(BufWriter::new(file)), kept)
            }
            _ if args.resume => return Err(Error::input("--resume needs an --output that is a file")),
            stream => (Destination::Stream(Output::open(stream)?), Kept::default()),
        };
        let mut store = Self { destination, done: kept.cases, failed: kept.failed };
        if kept.bytes == 0 {
            store.writer().write_all(header.as_bytes())?;
            store.writer().flush()?;
        }
        Ok(store)
    }

    pub fn writer(&mut self) -> &mut dyn Write {
        match &mut self.destination {
            Destination::Stream(output) => output,
            Destination::File(file) => file,
        }
    }

    pub fn is_resumable(&self) -> bool {
        matches!(self.destination, Destination::File(_))
    }

    pub fn may_reach_screen(&self) -> bool {
        matches!(&self.destination, Destination::Stream(output) if output.may_reach_screen())
    }
}

/// The part of a file that holds whole cases.
#[derive(Default)]
struct Kept {
    bytes: u64,
    cases: u64,
    failed: u64,
}

fn open_file(path: &Path, args: &StoreArgs, header: &str, identity: &Identity, count: u64) -> Result<(File, Kept)> {
    let refuse = |reason: &str| Error::input(format_args!("`{}` {reason}", path.display()));
    let cannot_write = |error| unwritable(path, error);
    if extension(path) != "csv" {
        return Err(refuse("must end in .csv: a sweep writes CSV"));
    }
    let mut file =
        OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path).map_err(cannot_write)?;
    // Other errors mean a file system without locks.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        return Err(refuse("is being written by another sweep"));
    }
    let record = path.with_added_extension("sweep");
    if args.overwrite || file.metadata().map_err(cannot_write)?.len() == 0 {
        let mut output = Output::open(Some(&record))?;
        // Emptied first, the old rows can never pass for the new sweep's.
        file.set_len(0).map_err(cannot_write)?;
        writeln!(output, "{:#}", identity.0)?;
        return output.finish().map(|()| (file, Kept::default()));
    }
    if !args.resume {
        return Err(refuse("exists; --resume goes on with its sweep, and --overwrite replaces it"));
    }
    let kept =
        identity.difference(&record).map_or_else(|| scan(&file, header, count).map_err(|error| error.to_string()), Err);
    let kept = kept.map_err(|reason| refuse(&format!("cannot be resumed: {reason}")))?;
    file.set_len(kept.bytes).and_then(|()| file.seek(SeekFrom::End(0))).map_err(cannot_write)?;
    Ok((file, kept))
}

/// Checks the rows that are there. A kill can only cut them short, so any other flaw is an edit, and is refused.
fn scan(mut file: &File, header: &str, count: u64) -> io::Result<Kept> {
    let edited = |line| io::Error::other(format!("line {line} is not as the sweep wrote it"));
    let length = file.seek(SeekFrom::End(-1))? + 1;
    let mut last = [0];
    file.read_exact(&mut last)?;
    file.rewind()?;
    let mut start = Vec::new();
    file.take(header.len() as u64).read_to_end(&mut start)?;
    if start != header.as_bytes() {
        return if header.as_bytes().starts_with(&start) { Ok(Kept::default()) } else { Err(edited(1)) };
    }

    file.rewind()?;
    let mut reader = csv::ReaderBuilder::new().flexible(true).terminator(csv::Terminator::Any(b'\n')).from_reader(file);
    let width = reader.byte_headers()?.len();
    let (mut kept, mut row) = (Kept { bytes: header.len() as u64, ..Kept::default() }, csv::ByteRecord::new());
    while reader.read_byte_record(&mut row)? {
        let end = reader.position().byte();
        if end == length && last != *b"\n" {
            break;
        }
        let expected = row.len() == width && kept.cases < count && row[0] == *(kept.cases + 1).to_string().as_bytes();
        match expected.then(|| str::from_utf8(&row[width - 2])) {
            Some(Ok(MORE)) => {}
            Some(Ok(status @ (DONE | FAILED))) => {
                kept = Kept { bytes: end, cases: kept.cases + 1, failed: kept.failed + u64::from(status == FAILED) };
            }
            _ => return Err(edited(row.position().map_or(0, csv::Position::line))),
        }
    }
    Ok(kept)
}
