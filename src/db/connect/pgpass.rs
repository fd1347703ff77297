//! The password file of libpq.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

/// The password of the first line that matches host, port, database and user, each of which may
/// have several spellings.
pub fn look_up(file: Option<&str>, wanted: [&[&str]; 4]) -> Option<String> {
    let path = file.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".pgpass")))?;
    if std::fs::metadata(&path).ok()?.permissions().mode() & 0o077 != 0 {
        tracing::warn!("ignoring {path:?}, which others can read; run chmod 600 on it");
        return None;
    }
    let bytes = std::fs::read(path).ok()?;
    let (content, _, _) = encoding_rs::UTF_8.decode(&bytes);
    content.lines().filter(|line| !line.starts_with('#')).map(fields).find_map(|fields| {
        let matches = fields
            .iter()
            .zip(wanted)
            .all(|(field, wanted)| field == "*" || wanted.contains(&&field[..]));
        fields.into_iter().nth(4).filter(|_| matches)
    })
}

fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut chars) = (Vec::new(), String::new(), line.chars());
    while let Some(c) = chars.next() {
        match c {
            '\\' => field.extend(chars.next()),
            ':' => fields.push(std::mem::take(&mut field)),
            _ => field.push(c),
        }
    }
    fields.push(field);
    fields
}
