// A radio's end of the paced simulated air, by the protocol in relay_sdr/radio/simulated/wire.py.
// Times are sample counts on the air's clock. The host is taken to be little-endian.
#pragma once

#include <zmq.h>

#include <atomic>
#include <complex>
#include <cstdint>
#include <cstring>
#include <functional>
#include <mutex>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

using Sample = std::complex<float>;

struct Piece {
    int64_t start = 0;
    std::vector<Sample> samples;

    int64_t end() const { return start + int64_t(samples.size()); }
};

class AirLink {
public:
    // The handlers run on the link's own thread.
    AirLink(const std::string &address, std::string role, std::function<void(Piece)> onSamples,
            std::function<void(int64_t)> onLate)
        : role_(std::move(role)), boot_(std::to_string(std::random_device()())),
          onSamples_(std::move(onSamples)), onLate_(std::move(onLate)), context_(zmq_ctx_new()),
          socket_(zmq_socket(context_, ZMQ_DEALER)) {
        const int linger = 0;
        zmq_setsockopt(socket_, ZMQ_LINGER, &linger, sizeof linger);
        if (zmq_connect(socket_, address.c_str()) != 0) {
            close();
            throw std::runtime_error("cannot connect to the air at " + address);
        }
        send({"join", role_, boot_});
        thread_ = std::thread([this] { run(); });
    }

    ~AirLink() {
        stopping_ = true;
        thread_.join();
        close();
    }

    void transmit(Piece burst) {
        std::lock_guard lock(mutex_);
        outbox_.push_back(std::move(burst));
    }

private:
    using Message = std::vector<std::string>;
    static constexpr long POLL_MILLISECONDS = 10;

    template <typename T> static std::string bytes(const T *items, size_t count = 1) {
        return {reinterpret_cast<const char *>(items), count * sizeof(T)};
    }

    void run() {
        while (!stopping_) {
            zmq_pollitem_t item{socket_, 0, ZMQ_POLLIN, 0};
            if (zmq_poll(&item, 1, POLL_MILLISECONDS) > 0) dispatch(receive());
            flush();
        }
    }

    void dispatch(const Message &message) {
        int64_t time;
        if (message.size() < 2 || message[1].size() != sizeof time) return;
        std::memcpy(&time, message[1].data(), sizeof time);
        if (message[0] == "late") onLate_(time);
        if (message[0] == "samples" && message.size() == 3) {
            Piece piece{time, std::vector<Sample>(message[2].size() / sizeof(Sample))};
            message[2].copy(reinterpret_cast<char *>(piece.samples.data()),
                            piece.samples.size() * sizeof(Sample));
            onSamples_(std::move(piece));
        }
    }

    void flush() {
        std::vector<Piece> bursts;
        {
            std::lock_guard lock(mutex_);
            bursts.swap(outbox_);
        }
        if (bursts.empty()) return;
        const int64_t quietUntil = 0; // A USRP promises nothing.
        Message message{"send", role_, boot_, bytes(&quietUntil)};
        size_t groupLength = 0;
        for (const Piece &burst : bursts) {
            if (burst.samples.size() != groupLength) message.resize(message.size() + 2);
            groupLength = burst.samples.size();
            message[message.size() - 2] += bytes(&burst.start);
            message.back() += bytes(burst.samples.data(), groupLength);
        }
        send(message);
    }

    void send(const Message &message) {
        for (const std::string &part : message) {
            const int more = &part == &message.back() ? 0 : ZMQ_SNDMORE;
            if (zmq_send(socket_, part.data(), part.size(), ZMQ_DONTWAIT | more) < 0) return;
        }
    }

    Message receive() {
        Message message;
        for (bool more = true; more;) {
            zmq_msg_t part;
            zmq_msg_init(&part);
            more = zmq_msg_recv(&part, socket_, 0) >= 0 && zmq_msg_more(&part);
            message.emplace_back(static_cast<char *>(zmq_msg_data(&part)), zmq_msg_size(&part));
            zmq_msg_close(&part);
        }
        return message;
    }

    void close() {
        zmq_close(socket_);
        zmq_ctx_term(context_);
    }

    const std::string role_, boot_;
    const std::function<void(Piece)> onSamples_;
    const std::function<void(int64_t)> onLate_;
    void *const context_, *const socket_;
    std::mutex mutex_;
    std::vector<Piece> outbox_;
    std::atomic<bool> stopping_{false};
    std::thread thread_;
};
