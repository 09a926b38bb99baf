//! Turns TOML as people type it into strict TOML with the same lines.
//!
//! Every bare value is put in quotes. So `1.5D-3`, `−0.5`, `.5` and `1/3` are read, and no number meets a double.
//! A JSON object becomes an inline table.

const OPENING_QUOTES: [char; 7] = ['"', '\'', '“', '”', '„', '‘', '«'];
const CLOSING_QUOTES: [char; 7] = ['"', '\'', '“', '”', '’', '»', '\n'];
const INVISIBLE: [char; 4] = ['\u{200b}', '\u{feff}', '\u{2060}', '\u{1a}'];

pub(super) fn tidy(text: &str) -> String {
    let text = crate::text::narrow(crate::text::normalize(text)).replace(INVISIBLE, "");
    let mut strict = String::with_capacity(text.len());
    let (mut rest, mut in_value, mut depth) = (text.as_str(), false, 0_usize);
    let mut is_json = false;
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        match first {
            // A backtick begins the fence around a table that was pasted from Markdown.
            '#' | '`' => length = rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => {
                length = string_length(rest, first);
                strict.push_str(&if is_json { json_string(&rest[..length]) } else { rest[..length].to_owned() });
            }
            _ if OPENING_QUOTES.contains(&first) => {
                let inner = rest[length..].split(CLOSING_QUOTES).next().unwrap_or_default();
                push_quoted(&mut strict, inner);
                length += inner.len();
                length += rest[length..].chars().next().filter(|&end| end != '\n').map_or(0, char::len_utf8);
            }
            '{' if strict.trim_start().is_empty() => {
                (is_json, in_value, depth) = (true, true, 1);
                strict.push_str("custom = {");
            }
            ':' if is_json => strict.push('='),
            '\n' => {
                in_value &= depth > 0;
                strict.push(first);
            }
            ';' | ',' if depth == 0 && in_value && ends_line(&rest[length..]) => {}
            '=' | '[' | '{' | ']' | '}' | ',' | ';' => {
                in_value |= first == '=';
                depth = (depth + usize::from("[{".contains(first))).saturating_sub(usize::from("]}".contains(first)));
                strict.push(first);
            }
            _ if first.is_whitespace() => strict.push(' '),
            _ if in_value => {
                // Outside brackets a comma stays in the value, so that a decimal comma is reported as one.
                let mut parentheses = 0;
                let ends = |c: char| {
                    parentheses += i32::from(c == '(') - i32::from(c == ')');
                    let is_outside = parentheses <= 0;
                    "\n#;=[]{}".contains(c)
                        || (is_outside && (c == '"' || (c == ',' && depth > 0)))
                        || (c == ':' && is_json)
                };
                let token = rest.split(ends).next().unwrap_or(rest);
                push_quoted(&mut strict, token.trim_end().trim_end_matches(','));
                length = token.len();
            }
            _ => strict.push(first),
        }
        rest = &rest[length..];
    }
    strict
}

/// TOML has no escape for a slash.
fn json_string(string: &str) -> String {
    let parts = string.split("\\\\").map(|part| part.replace("\\/", "/"));
    parts.collect::<Vec<_>>().join("\\\\")
}

fn ends_line(rest: &str) -> bool {
    rest.chars().find(|&c| c == '\n' || !c.is_whitespace()).is_none_or(|c| c == '\n' || c == '#')
}

fn push_quoted(strict: &mut String, text: &str) {
    strict.push('"');
    strict.push_str(&text.replace('\\', "\\\\").replace('"', "\\\""));
    strict.push('"');
}

/// The length of the TOML string that `text` starts with, or of the rest of the line if it is not closed.
fn string_length(text: &str, quote: char) -> usize {
    let triple = if quote == '"' { "\"\"\"" } else { "'''" };
    let delimiter = if text.starts_with(triple) { triple } else { &triple[..1] };
    let mut characters = text.char_indices().skip(delimiter.len());
    while let Some((at, character)) = characters.next() {
        if text[at..].starts_with(delimiter) {
            return at + delimiter.len();
        } else if character == '\n' && delimiter.len() == 1 {
            return at;
        } else if character == '\\' && quote == '"' {
            characters.next();
        }
    }
    text.len()
}
