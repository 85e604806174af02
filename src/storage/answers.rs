//! The latest answer to each question, which grace is served from.

use std::sync::Arc;

use super::engine::{Connection, Row, params};
use super::{Database, Result};
use crate::model::{Answer, AnswerRecord, DeviceId, Named, QuestionHash};

impl Database {
    pub async fn answer(
        &self,
        device: &DeviceId,
        question: QuestionHash,
    ) -> Result<Option<AnswerRecord>> {
        let sql = "SELECT * FROM answers WHERE device = $1 AND question = $2";
        let rows = self
            .read()
            .await?
            .fetch(sql, params![device.as_str(), question.0])
            .await?;
        rows.first().map(|row| self.stored_answer(row)).transpose()
    }

    /// A device's answers: those that have had a yes first, and then the latest.
    pub async fn answers(&self, device: &DeviceId) -> Result<Vec<AnswerRecord>> {
        let sql = "SELECT * FROM answers WHERE device = $1 ORDER BY yes_until DESC, checked_at DESC LIMIT 100";
        let rows = self
            .read()
            .await?
            .fetch(sql, params![device.as_str()])
            .await?;
        rows.iter().map(|row| self.stored_answer(row)).collect()
    }

    /// An answer replaces only one whose call began earlier, so writes may come in any order.
    pub(super) async fn put_answers(
        &self,
        db: &mut Connection,
        mut answers: Vec<&AnswerRecord>,
    ) -> Result<()> {
        // One order of rows keeps replicas from deadlocking, and a statement may touch a row only once.
        answers.sort_by(|a, b| {
            (&a.device, a.question, b.answer.checked_at).cmp(&(
                &b.device,
                b.question,
                a.answer.checked_at,
            ))
        });
        let mut rows = Vec::with_capacity(answers.len());
        for same in answers.chunk_by(|a, b| a.question == b.question) {
            let AnswerRecord {
                question,
                product,
                device,
                qualifier,
                answer,
                ..
            } = same[0];
            let sealed = answer
                .details
                .as_deref()
                .map(|details| self.seal(&question.0, details))
                .transpose()?;
            rows.push(params![
                device.as_str(),
                question.0,
                &**product,
                qualifier.as_deref(),
                answer.status.name(),
                answer.checked_at,
                answer.refresh_after,
                answer.valid_until,
                same.iter().map(|each| each.yes_until).max(),
                sealed,
            ]);
        }
        let head = "INSERT INTO answers
            (device, question, product, qualifier, status, checked_at, refresh_after, valid_until, yes_until, sealed)";
        let tail = "ON CONFLICT (device, question) DO UPDATE SET
                status = excluded.status, checked_at = excluded.checked_at, refresh_after = excluded.refresh_after,
                valid_until = excluded.valid_until, sealed = excluded.sealed,
                yes_until = CASE WHEN excluded.yes_until > answers.yes_until
                    THEN excluded.yes_until ELSE answers.yes_until END
            WHERE excluded.checked_at > answers.checked_at";
        db.insert(head, rows, tail).await
    }

    fn stored_answer(&self, row: &Row) -> Result<AnswerRecord> {
        let question = QuestionHash(row.hash("question")?);
        let details = row
            .get::<Option<&[u8]>>("sealed")?
            .map(|sealed| self.unseal(&question.0, sealed));
        Ok(AnswerRecord {
            question,
            product: row.get::<&str>("product")?.into(),
            device: DeviceId::canonical(row.get("device")?),
            qualifier: row.get("qualifier")?,
            answer: Answer {
                status: row.named("status")?,
                checked_at: row.time("checked_at")?,
                refresh_after: row.time("refresh_after")?,
                valid_until: row.time("valid_until")?,
                details: details.transpose()?.map(Arc::new),
            },
            yes_until: row.time("yes_until")?,
        })
    }
}
