use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use config::{ConfigError, Environment, File, FileFormat, Map, Source, Value, ValueKind};
use secrecy::{ExposeSecret, SecretSlice, SecretString};

use super::SettingError;
use crate::text;

pub const DEFAULTS: &str = include_str!("../../config/default.toml");

/// The layers of settings, flattened to dotted keys. A later layer wins.
#[derive(Default)]
pub struct Sources {
    pub(super) leaves: BTreeMap<String, Leaf>,
    pub(super) faults: Vec<SettingError>,
    /// Other variables whose names start as ours do. Orchestrators set some, and others are slips.
    pub(super) unprefixed: Vec<String>,
    /// Where relative paths start.
    pub(super) base: PathBuf,
    layer: usize,
}

pub(super) struct Leaf {
    pub layer: usize,
    pub value: Raw,
}

/// A value before anyone knows its type, or whether it is a secret.
pub(super) enum Raw {
    Text(SecretString),
    /// A TOML number or boolean, which has lost its original spelling.
    Bare(SecretString),
    List(Vec<Raw>),
    EmptyTable,
}

impl Sources {
    /// The defaults, then the file, then the environment.
    pub fn load(file: Option<&Path>) -> Result<Self, SettingError> {
        let mut sources = Self::defaults()?;
        if let Some(path) = file {
            let name = path.display().to_string();
            let bytes = read_file(path).map_err(|fault| SettingError::new("--config", fault))?;
            let toml = text::decode(bytes.expose_secret())
                .map_err(|fault| SettingError::new(&name, fault))?;
            sources.add_toml(&name, &toml)?;
            sources.base = path.parent().map(Path::to_owned).unwrap_or_default();
        }
        sources.add_environment(|_| true);
        Ok(sources)
    }

    pub fn defaults() -> Result<Self, SettingError> {
        let mut sources = Self::default();
        sources.add_toml("the built-in defaults", DEFAULTS)?;
        Ok(sources)
    }

    pub fn add_toml(&mut self, name: &str, toml: &str) -> Result<(), SettingError> {
        let toml = toml.trim_end_matches('\u{1A}');
        // A file with no line feed at all has classic Mac line endings.
        let toml = &toml.replace('\r', if toml.contains('\n') { "" } else { "\n" });
        let table = File::from_str(toml, FileFormat::Toml)
            .collect()
            .map_err(|error| SettingError::new(name, syntax_fault(&error, toml)))?;
        self.add_layer(table);
        Ok(())
    }

    /// Adds the variables whose name, after its prefix, `wanted` accepts.
    pub fn add_environment(&mut self, wanted: impl Fn(&str) -> bool) {
        const PREFIX: &str = "VENDORGATE__";
        let mut variables = Map::new();
        for (name, value) in std::env::vars_os() {
            let name = name.to_string_lossy().into_owned();
            if !name
                .to_ascii_uppercase()
                .strip_prefix(PREFIX)
                .is_some_and(&wanted)
            {
                self.unprefixed
                    .extend(name.starts_with("VENDORGATE_").then_some(name));
                continue;
            }
            match value.into_string() {
                Ok(value) => drop(variables.insert(name, value)),
                Err(_) => self.faults.push(SettingError::new(name, "is not UTF-8")),
            }
        }
        // Values stay strings: parsing them here would turn the secret `007` into `7`.
        let environment = Environment::with_prefix("VENDORGATE").separator("__");
        match environment.source(Some(variables)).collect() {
            Ok(table) => {
                let table = table
                    .into_iter()
                    .map(|(key, value)| (self.with_known_name(key), value))
                    .collect();
                self.add_layer(table);
            }
            Err(_) => self
                .faults
                .push(SettingError::new("the environment", "cannot be read")),
        }
    }

    /// Sets one key above every layer so far.
    pub fn set(&mut self, key: &str, value: impl Into<String>) {
        self.add_layer(Map::from([(key.to_owned(), Value::from(value.into()))]));
    }

    fn add_layer(&mut self, table: Map<String, Value>) {
        self.layer += 1;
        for (key, value) in table {
            self.add_value(key, value);
        }
    }

    fn add_value(&mut self, key: String, value: Value) {
        match value.kind {
            ValueKind::Table(table) if !table.is_empty() => {
                for (name, value) in table {
                    self.add_value(format!("{key}.{name}"), value);
                }
            }
            kind => drop(self.leaves.insert(
                key,
                Leaf {
                    layer: self.layer,
                    value: raw(kind),
                },
            )),
        }
    }

    /// A shell cannot put `-` in a variable's name, so `MY_TWEAK` stands for an existing `my-tweak`.
    fn with_known_name(&self, key: String) -> String {
        let [group, name, rest] = key.splitn(3, '.').collect::<Vec<_>>()[..] else {
            return key;
        };
        let names = self
            .leaves
            .keys()
            .filter_map(|known| known.strip_prefix(group)?.split('.').nth(1));
        let alike = names.filter(|known| known.replace('-', "_") == name);
        alike
            .max_by_key(|known| *known == name)
            .map_or_else(|| key.clone(), |known| format!("{group}.{known}.{rest}"))
    }
}

fn raw(kind: ValueKind) -> Raw {
    match kind {
        ValueKind::String(text) => Raw::Text(text.into()),
        ValueKind::Array(items) => {
            Raw::List(items.into_iter().map(|item| raw(item.kind)).collect())
        }
        ValueKind::Table(_) | ValueKind::Nil => Raw::EmptyTable,
        ValueKind::Float(number) => Raw::Bare(format!("{number:?}").into()),
        other => Raw::Bare(other.to_string().into()),
    }
}

/// The parser's own report quotes the line, which may hold a secret, so only its place is used.
fn syntax_fault(error: &ConfigError, toml: &str) -> String {
    let parse_error = match error {
        ConfigError::FileParse { cause, .. } => cause.downcast_ref::<toml::de::Error>(),
        _ => None,
    };
    let Some(error) = parse_error else {
        return "is not valid TOML: a number is out of range; put long values in quotes".to_owned();
    };
    let line = text::line_at(toml.as_bytes(), error.span().map_or(0, |span| span.start));
    let source = toml.lines().nth(line - 1).unwrap_or_default();
    let hint = if source.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if source.contains('\u{A0}') {
        "; it holds a no-break space"
    } else if source.contains('\\') {
        "; put a value with backslashes in 'single quotes'"
    } else {
        ""
    };
    format!("line {line} is not valid TOML: {}{hint}", error.message())
}

/// Reads a settings, secret or key file, under a size limit.
pub(super) fn read_file(path: &Path) -> Result<SecretSlice<u8>, String> {
    const LARGEST: u64 = 1 << 20;
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes));
    match read {
        Ok(length) if length as u64 <= LARGEST => Ok(bytes.into()),
        Ok(_) => Err(format!("{} is larger than 1 MiB", path.display())),
        // A key pasted where its path belongs must not be printed back.
        Err(error) if looks_like_a_secret(path) => Err(format!(
            "cannot be read, and is not shown since it looks like a secret and not a path: {error}"
        )),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
    }
}

fn looks_like_a_secret(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_random =
        name.len() >= 16 && !name.contains('.') && name.contains(|c: char| c.is_ascii_digit());
    is_random || path.to_string_lossy().contains(['\n', '<', '=', '@'])
}
