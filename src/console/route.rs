//! The table of routes. The tabs, the targets of signing in and the form fields all come from it.
//!
//! To add a route, add a variant to [`Route`]. The compiler then asks for its row in
//! `Route::kind`, and for its handler in `mod.rs`. The handlers are not named here, so that any
//! file can import this one.

use crate::model::{Named, named_enum};

named_enum! {
    /// A path that the console serves. Tabs are shown in this order.
    Route {
        Overview = "/",
        Device = "/device",
        Events = "/events",
        EventsCsv = "/events.csv",
        Overrides = "/overrides",
        SignIn = "/sign-in",
        SignOut = "/sign-out",
        SetOverride = "/device/override",
        RemoveOverride = "/device/remove-override",
        Refresh = "/device/refresh",
        Deactivate = "/device/deactivate",
        Erase = "/device/erase",
        Dismiss = "/dismiss",
        Stylesheet = "/console.css",
        Icon = "/icon.svg",
    }
}

/// What a route is to the rest of the console.
enum Kind {
    /// A page that the top bar links to, under this name.
    Tab(&'static str),
    /// Any other page.
    Page,
    /// A form that changes a record, with every field that it sends.
    Action(&'static [&'static str]),
    /// Signing in or out.
    Session,
    /// A download or a static file.
    File,
}

impl Route {
    pub fn path(self) -> &'static str {
        self.name()
    }

    fn kind(self) -> Kind {
        match self {
            Self::Overview => Kind::Tab("Overview"),
            Self::Device => Kind::Page,
            Self::Events => Kind::Tab("Events"),
            Self::Overrides => Kind::Tab("Overrides"),
            Self::SetOverride => {
                Kind::Action(&["search", "product", "device", "effect", "until", "note"])
            }
            Self::RemoveOverride => Kind::Action(&["search", "product", "device"]),
            Self::Refresh => Kind::Action(&["search"]),
            Self::Deactivate => {
                Kind::Action(&["search", "product", "device", "license_number", "email"])
            }
            Self::Erase => Kind::Action(&["search", "force"]),
            Self::Dismiss => Kind::Action(&["search", "id"]),
            Self::SignIn | Self::SignOut => Kind::Session,
            Self::EventsCsv | Self::Stylesheet | Self::Icon => Kind::File,
        }
    }
}

/// The name and route of each tab in the top bar.
pub fn tabs() -> Vec<(&'static str, Route)> {
    let mut tabs = Vec::new();
    for &route in Route::ALL {
        if let Kind::Tab(name) = route.kind() {
            tabs.push((name, route));
        }
    }
    tabs
}

/// Every field of every action's form, once each.
pub fn action_fields() -> Vec<&'static str> {
    let mut names = Vec::new();
    for route in Route::ALL {
        let Kind::Action(fields) = route.kind() else {
            continue;
        };
        for &name in fields {
            if !names.contains(&name) {
                names.push(name);
            }
        }
    }
    names
}

/// Where signing in may lead: `target` if it is one of our pages, and otherwise the overview.
/// Anything else would make signing in an open redirect.
pub fn sign_in_target(target: &str) -> &str {
    let path = target.split_once('?').map_or(target, |(path, _)| path);
    let kind = Route::from_name(path).map(Route::kind);
    let is_page = matches!(kind, Some(Kind::Tab(_) | Kind::Page));

    if is_page && target.bytes().all(|byte| byte.is_ascii_graphic()) {
        target
    } else {
        Route::Overview.path()
    }
}
