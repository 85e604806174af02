use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::PathBuf;

use secrecy::{ExposeSecret, SecretSlice, SecretString};

use super::sources::{Raw, read_file};
use super::{Setting, SettingError, SettingErrors, Sources};
use crate::text;

/// Hands out [`Section`]s, and remembers what was asked for and what was wrong.
pub struct Reader {
    sources: Sources,
    notes: RefCell<Notes>,
}

#[derive(Default)]
struct Notes {
    asked: BTreeSet<String>,
    faults: Vec<SettingError>,
    warnings: Vec<SettingError>,
    secrets: Vec<(String, blake3::Hash)>,
}

/// What a successful read leaves for start-up to say.
pub struct Remarks {
    pub warnings: Vec<SettingError>,
    /// Each secret's key and fingerprint, to recognise credentials that are public.
    pub secrets: Vec<(String, blake3::Hash)>,
}

impl Reader {
    pub fn new(mut sources: Sources) -> Self {
        let faults = std::mem::take(&mut sources.faults);
        Self {
            sources,
            notes: RefCell::new(Notes {
                faults,
                ..Notes::default()
            }),
        }
    }

    pub fn root(&self) -> Section<'_> {
        Section {
            reader: self,
            prefix: String::new(),
        }
    }

    /// Gives `value` back if nothing was wrong. A key that nobody asked for is a fault too.
    pub fn finish<T>(self, value: Option<T>) -> Result<(T, Remarks), SettingErrors> {
        let Notes {
            asked,
            mut faults,
            mut warnings,
            secrets,
        } = self.notes.into_inner();
        for (key, leaf) in &self.sources.leaves {
            let is_known_table = matches!(leaf.value, Raw::EmptyTable)
                && asked
                    .iter()
                    .any(|known| known.starts_with(&format!("{key}.")));
            if !asked.contains(key) && !is_known_table {
                faults.push(SettingError::new(key, unknown_key(key, &asked)));
            }
        }
        for key in &asked {
            let meant = format!(
                "VENDORGATE__{}",
                key.replace('.', "__").to_ascii_uppercase()
            );
            let is_slip = |name: &&String| {
                **name != meant && name.replace("__", "_") == meant.replace("__", "_")
            };
            let slips = self.sources.unprefixed.iter().filter(is_slip);
            warnings.extend(
                slips.map(|name| {
                    SettingError::new(name, format!("is ignored; did you mean {meant}?"))
                }),
            );
        }
        faults.sort_by(|a, b| a.key.cmp(&b.key));
        faults.dedup();
        match value {
            Some(value) if faults.is_empty() => Ok((value, Remarks { warnings, secrets })),
            _ => Err(SettingErrors(faults)),
        }
    }
}

fn unknown_key(key: &str, known: &BTreeSet<String>) -> String {
    let name = |key: &str| {
        key.rsplit('.')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
    };
    let distance = |other: &&String| strsim::damerau_levenshtein(&key.to_ascii_lowercase(), other);
    let misspelt = known
        .iter()
        .min_by_key(distance)
        .filter(|other| distance(other) <= 3);
    let misplaced = || {
        known
            .iter()
            .filter(|other| name(other) == name(key))
            .min_by_key(distance)
    };
    match misspelt.or_else(misplaced) {
        Some(other) => format!("is not a setting; did you mean `{other}`?"),
        None => "is not a setting".to_owned(),
    }
}

/// One table of the settings. A method that gives `None` for a bad value has recorded the fault.
#[derive(Clone)]
pub struct Section<'a> {
    reader: &'a Reader,
    prefix: String,
}

impl<'a> Section<'a> {
    pub fn section(&self, name: &str) -> Self {
        Self {
            reader: self.reader,
            prefix: format!("{}{name}.", self.prefix),
        }
    }

    /// The last part of this section's key.
    pub fn name(&self) -> &str {
        self.prefix.rsplit('.').nth(1).unwrap_or_default()
    }

    /// The full key of a value in this section, or of the section itself for `""`.
    pub fn key(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
            .trim_end_matches('.')
            .to_owned()
    }

    pub fn exists(&self) -> bool {
        self.keys().next().is_some() || self.has("")
    }

    pub fn has(&self, name: &str) -> bool {
        self.reader.sources.leaves.contains_key(&self.key(name))
    }

    /// The sections below this one, whose names the user chose.
    pub fn children(&self) -> Vec<Self> {
        self.reader.notes.borrow_mut().asked.insert(self.key(""));
        let names: BTreeSet<_> = self
            .keys()
            .filter_map(|key| key[self.prefix.len()..].split('.').next())
            .collect();
        let children: Vec<_> = names.into_iter().map(|name| self.section(name)).collect();
        for child in &children {
            let name = child.name();
            let allowed = |c: char| matches!(c, 'a'..='z' | '0'..='9' | '-' | '_');
            let has_dots = child
                .keys()
                .any(|key| key[child.prefix.len()..].contains('.'));
            if !(1..=64).contains(&name.len())
                || !name.chars().all(allowed)
                || name.contains("__")
                || has_dots
            {
                child.error(
                    "",
                    "a name is 1 to 64 lower-case letters, digits, `-` and single `_`, with no dots",
                );
            }
        }
        children
    }

    /// Passes over the rest of a section that an earlier fault has made unreadable.
    pub fn skip(&self) {
        let keys = self.keys().cloned().chain([self.key("")]);
        self.reader.notes.borrow_mut().asked.extend(keys);
    }

    pub fn error(&self, name: &str, message: impl Display) {
        self.reader
            .notes
            .borrow_mut()
            .faults
            .push(SettingError::new(self.key(name), message));
    }

    pub fn warn(&self, name: &str, message: impl Display) {
        self.reader
            .notes
            .borrow_mut()
            .warnings
            .push(SettingError::new(self.key(name), message));
    }

    /// Records the error, if it is one, against `name`.
    pub fn check<T>(&self, name: &str, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|message| self.error(name, message)).ok()
    }

    pub fn optional<T: Setting>(&self, name: &str) -> Option<T> {
        self.check(name, parse(self.raw(name)?))
    }

    pub fn required<T: Setting>(&self, name: &str) -> Option<T> {
        if !self.has(name) {
            self.error(name, "is required");
        }
        self.optional(name)
    }

    /// A TOML array, or text with commas between the items.
    pub fn list<T: Setting>(&self, name: &str) -> Vec<T> {
        let items: Vec<Result<T, String>> = match self.raw(name) {
            None => Vec::new(),
            Some(Raw::List(items)) => items.iter().map(parse).collect(),
            Some(Raw::Text(list)) if list.expose_secret().starts_with('[') => {
                vec![Err(
                    "must be separated by commas, with no brackets or quotes".to_owned(),
                )]
            }
            Some(Raw::Text(list)) => {
                let items = list.expose_secret().split(',').map(text::trim);
                items
                    .filter(|item| !item.is_empty())
                    .map(T::parse)
                    .collect()
            }
            Some(other) => vec![parse(other)],
        };
        let numbered = (1..)
            .zip(items)
            .map(|(n, item)| item.map_err(|fault| format!("item {n} {fault}")));
        numbered.filter_map(|item| self.check(name, item)).collect()
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.optional::<String>(name)
            .map(|path| self.reader.sources.base.join(path))
    }

    /// The content of the file that `name` points to.
    pub fn file(&self, name: &str) -> Option<SecretSlice<u8>> {
        self.check(name, read_file(&self.path(name)?))
    }

    /// Each file of a list, read and then parsed by `parse`.
    pub fn files<T, E: Display>(
        &self,
        name: &str,
        parse: impl Fn(&[u8]) -> Result<T, E>,
    ) -> Vec<T> {
        let read = |path: String| {
            let bytes = self.check(name, read_file(&self.reader.sources.base.join(&path)))?;
            self.check(
                name,
                parse(bytes.expose_secret()).map_err(|fault| format!("{path}: {fault}")),
            )
        };
        self.list(name).into_iter().filter_map(read).collect()
    }

    /// A one-line secret, given as `name` (kept byte for byte) or in the file `name_file`.
    pub fn secret(&self, name: &str) -> Option<SecretString> {
        let (given_as, bytes) = self.secret_bytes(name)?;
        let decoded = self.check(&given_as, text::decode(bytes.expose_secret()))?;
        let secret = if given_as == name {
            decoded.trim_end_matches(['\r', '\n'])
        } else {
            text::trim(&decoded)
        };
        if secret.is_empty() || secret.contains(['\r', '\n', '\0']) {
            self.error(
                &given_as,
                if secret.is_empty() {
                    "is empty"
                } else {
                    "must be one line"
                },
            );
            return None;
        }
        let fingerprint = (self.key(name), blake3::hash(secret.as_bytes()));
        self.reader.notes.borrow_mut().secrets.push(fingerprint);
        Some(secret.into())
    }

    pub fn required_secret(&self, name: &str) -> Option<SecretString> {
        self.require_secret(name);
        self.secret(name)
    }

    pub fn has_secret(&self, name: &str) -> bool {
        self.has(name) || self.has(&format!("{name}_file"))
    }

    /// A required key, given as `name` or in the file `name_file`, in any form that `parse` takes.
    pub fn key_material<T, E: Display>(
        &self,
        name: &str,
        parse: impl Fn(&[u8]) -> Result<T, E>,
    ) -> Option<T> {
        self.require_secret(name);
        let (given_as, bytes) = self.secret_bytes(name)?;
        self.check(&given_as, parse(bytes.expose_secret()))
    }

    fn require_secret(&self, name: &str) {
        if !self.has_secret(name) {
            self.error(
                name,
                format!("is required, here or in a file named by `{name}_file`"),
            );
        }
    }

    /// The secret's bytes, and which of its two keys gave them. The later layer wins.
    fn secret_bytes(&self, name: &str) -> Option<(String, SecretSlice<u8>)> {
        let file_name = format!("{name}_file");
        let (inline, _) = (self.raw(name), self.raw(&file_name));
        let layer = |name: &str| {
            self.reader
                .sources
                .leaves
                .get(&self.key(name))
                .map(|leaf| leaf.layer)
        };
        if layer(&file_name) > layer(name) {
            return self.file(&file_name).map(|bytes| (file_name, bytes));
        }
        let bytes = match inline? {
            _ if layer(&file_name) == layer(name) => {
                Err(format!("is also given as `{file_name}`; keep one"))
            }
            Raw::Text(text) => Ok(text.expose_secret().as_bytes().to_vec().into()),
            _ => Err("must be text in quotes".to_owned()),
        };
        Some((name.to_owned(), self.check(name, bytes)?))
    }

    fn raw(&self, name: &str) -> Option<&'a Raw> {
        let key = self.key(name);
        let leaf = self.reader.sources.leaves.get(&key);
        self.reader.notes.borrow_mut().asked.insert(key);
        leaf.map(|leaf| &leaf.value)
    }

    fn keys(&self) -> impl Iterator<Item = &'a String> {
        self.reader
            .sources
            .leaves
            .keys()
            .filter(|key| key.starts_with(&self.prefix))
    }
}

fn parse<T: Setting>(raw: &Raw) -> Result<T, String> {
    match raw {
        Raw::Text(value) | Raw::Bare(value) => match text::trim(value.expose_secret()) {
            "" => Err("is empty".to_owned()),
            value => T::parse(value),
        },
        Raw::List(_) | Raw::EmptyTable => Err("must be a single value".to_owned()),
    }
}
