//! Reading a file that the operator has named.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use secrecy::SecretSlice;

const MAX_FILE_BYTES: u64 = 1 << 20;

/// Reads a settings, secret or key file, under a size limit.
pub(super) fn read_file(path: &Path) -> Result<SecretSlice<u8>, String> {
    let bytes = read_at_most(path, MAX_FILE_BYTES + 1).map_err(|error| unreadable(path, &error))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(format!("{} is larger than 1 MiB", path.display()));
    }
    Ok(bytes.into())
}

fn read_at_most(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn unreadable(path: &Path, error: &io::Error) -> String {
    // A key pasted where its path belongs must not be printed back.
    if looks_like_a_secret(path) {
        return format!(
            "cannot be read, and is not shown since it looks like a secret and not a path: {error}"
        );
    }
    format!("cannot read {}: {error}", path.display())
}

fn looks_like_a_secret(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_random =
        name.len() >= 16 && !name.contains('.') && name.contains(|c: char| c.is_ascii_digit());
    is_random || path.to_string_lossy().contains(['\n', '<', '=', '@'])
}
