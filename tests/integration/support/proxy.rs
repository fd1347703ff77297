//! A TCP proxy whose connections can go silent without closing, as behind a failed switch.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

#[derive(Default)]
struct State {
    /// Connections from an earlier era forward nothing.
    era: AtomicUsize,
    is_armed: AtomicBool,
}

pub struct Proxy {
    pub port: u16,
    state: Arc<State>,
}

impl Proxy {
    pub fn to(host: &str, port: u16) -> Proxy {
        let (listener, target) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), (host.to_owned(), port));
        let proxy = Proxy { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let state = Arc::downgrade(&proxy.state);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (Some(state), Ok(server)) = (state.upgrade(), TcpStream::connect(&target))
                else {
                    break;
                };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let (from, to, state) =
                        (from.try_clone().unwrap(), to.try_clone().unwrap(), state.clone());
                    std::thread::spawn(move || forward(from, to, &state));
                }
            }
        });
        proxy
    }

    /// Every open connection goes silent when the next write of predictions passes. New ones work.
    pub fn stall_at_next_write(&self) {
        self.state.is_armed.store(true, SeqCst);
    }

    pub fn stalls(&self) -> usize {
        self.state.era.load(SeqCst)
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, state: &State) {
    const WRITE: &[u8] = b"insert into \"predicted_tweets\"";
    let (era, mut buffer) = (state.era.load(SeqCst), vec![0; 1 << 16]);
    to.set_nodelay(true).unwrap();
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        if buffer[..count].windows(WRITE.len()).any(|window| window == WRITE)
            && state.is_armed.swap(false, SeqCst)
        {
            state.era.fetch_add(1, SeqCst);
        }
        if state.era.load(SeqCst) == era && to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
