//! A table's bytes as text.

use std::io::Read;

use super::{CsvError, Warning};
use crate::text::{DecodeError, decode};

pub(super) const MAX_BYTES: u64 = 64 << 20;

/// The characters of bytes 0x80 to 0x9F. The other bytes of Windows-1252 are Unicode's first code points.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Reads Unicode, or else Windows-1252, in which Excel saves CSV in Western Europe and the Americas.
pub(super) fn read(source: impl Read) -> Result<(String, Option<Warning>), CsvError> {
    let mut bytes = Vec::new();
    let read = source.take(MAX_BYTES + 1).read_to_end(&mut bytes);
    read.map_err(|error| CsvError::Unreadable { reason: error.to_string() })?;
    match bytes[..] {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => return Err(CsvError::Workbook),
        _ if bytes.len() as u64 > MAX_BYTES => return Err(CsvError::TooLarge),
        _ => {}
    }
    let (mut text, warning) = match decode(&bytes) {
        Err(DecodeError::InvalidUtf8 { line, .. }) if !bytes.starts_with("\u{feff}".as_bytes()) => {
            let text: String = bytes.into_iter().map(from_windows_1252).collect();
            (decode(text.as_bytes())?, Some(Warning::Windows1252 { line: line as u64 }))
        }
        decoded => (decoded?, None),
    };
    // DOS programs end a file with this character.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok((text, warning))
}

fn from_windows_1252(byte: u8) -> char {
    byte.checked_sub(0x80).and_then(|place| WINDOWS_1252.chars().nth(place.into())).unwrap_or(byte.into())
}
