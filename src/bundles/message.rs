//! Reading a reply whose body is a message from Nest, and not a file.

use std::time::Duration;

use serde_json::Value;

use super::Nest;
use super::protocol::Message;
use crate::outbound::{Reply, StoreError};

impl Nest {
    /// As [`read_message`], for a reply that is known to be an error. If its body does not come,
    /// its status still stands.
    pub(super) async fn read_refusal(&self, reply: Reply) -> Message {
        let head = without_body(&reply);
        self.with_timeout(read_message(reply)).await.unwrap_or(head)
    }
}

pub async fn read_message(reply: Reply) -> Result<Message, StoreError> {
    let head = without_body(&reply);
    let body = Message::parse_body(&reply.body().await?);
    Ok(Message { body, ..head })
}

fn without_body(reply: &Reply) -> Message {
    Message {
        status: reply.status(),
        waits: [retry_again(reply), reply.retry_after()],
        error: reply.error(),
        body: Value::Null,
    }
}

/// `Retry-Again`, which is how Nest's manual spells `Retry-After`.
fn retry_again(reply: &Reply) -> Option<Duration> {
    let seconds = reply.header("retry-again")?.trim().parse().ok()?;
    Some(Duration::from_secs(seconds))
}
