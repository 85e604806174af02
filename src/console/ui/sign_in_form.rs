//! The page that asks for the admin token.

use maud::{Markup, html};

use super::{layout, parts};
use crate::console::route::{self, Route};
use crate::licensing::ApiError;

/// The sign-in page. `next` is where signing in should lead, and `error` is shown above the field.
pub fn page(next: &str, error: Option<&ApiError>) -> Markup {
    let body = html! {
        main.gate {
            p.brand { img src=(Route::Icon.path()) alt="" width="28" height="28"; "vendorgate" }
            form.card method="post" action=(Route::SignIn.path()) {
                h1 { "Sign in" }
                @if let Some(error) = error { (parts::error_notice(error)) }
                (parts::hidden("next", route::sign_in_target(next)))
                label {
                    "Admin token"
                    input type="password" name="token" autocomplete="current-password"
                        required autofocus aria-describedby="token-hint";
                }
                button.primary { "Sign in" }
                p.hint id="token-hint" {
                    "It is " code { "admin.token" } " in the settings. "
                    code { "vendorgate demo" } " prints its own when it starts."
                }
            }
        }
    };
    layout::document("Sign in", body)
}
