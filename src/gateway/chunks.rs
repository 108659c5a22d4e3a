//! The queue between a link's socket and its driver.
//!
//! A general channel sets aside room for dozens of items, which thousands of idle links cannot afford. This one keeps
//! room for one.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use crate::domain::time::Timestamp;
use crate::service::lock;

/// Bytes with the time of their arrival, which may be well before a busy driver gets to them.
#[derive(Debug)]
pub struct Chunk {
    pub bytes: Vec<u8>,
    pub arrived: Timestamp,
}

struct Queue {
    chunks: VecDeque<Chunk>,
    capacity: usize,
    /// One end has gone, so nothing more is put in.
    is_closed: bool,
    sender: Option<Waker>,
    receiver: Option<Waker>,
}

impl Queue {
    fn is_full(&self) -> bool {
        self.chunks.len() >= self.capacity
    }

    fn push(&mut self, chunk: Chunk) {
        if self.chunks.capacity() == 0 {
            self.chunks.reserve_exact(1);
        }
        self.chunks.push_back(chunk);
    }

    fn pop(&mut self) -> Option<Chunk> {
        if self.is_full() {
            wake(&mut self.sender);
        }
        let chunk = self.chunks.pop_front();
        if self.chunks.is_empty() {
            self.chunks.shrink_to(1);
        }
        chunk
    }

    fn close(&mut self) {
        self.is_closed = true;
        wake(&mut self.sender);
        wake(&mut self.receiver);
    }
}

fn wake(waker: &mut Option<Waker>) {
    if let Some(waker) = waker.take() {
        waker.wake();
    }
}

fn register(waker: &mut Option<Waker>, context: &Context) {
    if !waker.as_ref().is_some_and(|known| known.will_wake(context.waker())) {
        *waker = Some(context.waker().clone());
    }
}

pub struct Sender(Arc<Mutex<Queue>>);

pub struct Receiver(Arc<Mutex<Queue>>);

pub enum Refused {
    Full,
    Closed(Chunk),
}

pub fn channel(capacity: usize) -> (Sender, Receiver) {
    let queue = Queue { chunks: VecDeque::new(), capacity, is_closed: false, sender: None, receiver: None };
    let queue = Arc::new(Mutex::new(queue));
    (Sender(queue.clone()), Receiver(queue))
}

impl Sender {
    pub fn is_closed(&self) -> bool {
        lock(&self.0).is_closed
    }

    pub fn try_send(&self, chunk: Chunk) -> Result<(), Refused> {
        let mut queue = lock(&self.0);
        if queue.is_closed {
            return Err(Refused::Closed(chunk));
        }
        if queue.is_full() {
            return Err(Refused::Full);
        }
        queue.push(chunk);
        wake(&mut queue.receiver);
        Ok(())
    }

    /// Gives true once there is room, and false once nobody listens. A later close wakes the task in either case.
    pub fn poll_room(&self, context: &Context) -> Poll<bool> {
        let mut queue = lock(&self.0);
        register(&mut queue.sender, context);
        if queue.is_full() && !queue.is_closed { Poll::Pending } else { Poll::Ready(!queue.is_closed) }
    }

    /// Takes the room that [`Self::poll_room`] found. A task that holds both ends must poll the receiver's next, since
    /// it is not woken for what it has sent itself.
    pub fn send_from(&self, context: &Context, chunk: Chunk) {
        let mut queue = lock(&self.0);
        queue.push(chunk);
        if !queue.receiver.as_ref().is_some_and(|receiver| receiver.will_wake(context.waker())) {
            wake(&mut queue.receiver);
        }
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        lock(&self.0).close();
    }
}

impl Receiver {
    pub fn len(&self) -> usize {
        lock(&self.0).chunks.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn try_recv(&mut self) -> Option<Chunk> {
        lock(&self.0).pop()
    }

    /// `None` once it is closed and empty. Dropping the future loses nothing.
    pub async fn recv(&mut self) -> Option<Chunk> {
        // A peer that never stops talking must not keep other links from running.
        tokio::task::coop::cooperative(poll_fn(|context| {
            let mut queue = lock(&self.0);
            let chunk = queue.pop();
            if chunk.is_some() || queue.is_closed {
                return Poll::Ready(chunk);
            }
            register(&mut queue.receiver, context);
            Poll::Pending
        }))
        .await
    }

    /// What is waiting can still be taken.
    pub fn close(&mut self) {
        lock(&self.0).close();
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chunk(byte: u8) -> Chunk {
        Chunk { bytes: vec![byte], arrived: Timestamp::EPOCH }
    }

    #[test]
    fn full_queue_refuses() {
        let (sender, _receiver) = channel(1);
        assert!(sender.try_send(chunk(1)).is_ok());
        assert!(matches!(sender.try_send(chunk(2)), Err(Refused::Full)));
    }

    #[tokio::test]
    async fn closing_keeps_what_is_waiting() {
        let (sender, mut receiver) = channel(2);
        assert!(sender.try_send(chunk(1)).is_ok());
        receiver.close();
        assert!(matches!(sender.try_send(chunk(2)), Err(Refused::Closed(_))));
        assert_eq!(receiver.recv().await.unwrap().bytes, [1]);
        assert!(receiver.recv().await.is_none());
    }

    #[tokio::test]
    async fn slow_receiver_gets_everything_in_order() {
        let (sender, mut receiver) = channel(2);
        tokio::spawn(async move {
            for byte in 0..=u8::MAX {
                assert!(poll_fn(|context| sender.poll_room(context)).await);
                let send = |context: &mut Context| {
                    sender.send_from(context, chunk(byte));
                    Poll::Ready(())
                };
                poll_fn(send).await;
            }
        });
        let mut received = Vec::new();
        while let Some(chunk) = receiver.recv().await {
            received.extend(chunk.bytes);
        }
        assert!(received.into_iter().eq(0..=u8::MAX));
    }
}
