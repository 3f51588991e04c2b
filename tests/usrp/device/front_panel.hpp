// The test device's settings and sensors. Like a USRP, it rounds and clips without a word.
#pragma once

#include <SoapySDR/Device.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <map>
#include <mutex>
#include <stdexcept>

class FrontPanel : public SoapySDR::Device {
public:
    using Names = std::vector<std::string>;
    using Name = const std::string &;

    explicit FrontPanel(const SoapySDR::Kwargs &args) : args_(args) {
        if (args.count("log")) {
            log_.open(args.at("log"), std::ios::app);
            claim_ = open(args.at("log").c_str(), O_RDONLY | O_CLOEXEC);
            if (flock(claim_, LOCK_EX | LOCK_NB) != 0) {
                close(claim_);
                throw std::runtime_error("the device is in use");
            }
        }
        log_.precision(15);
        masterClock_ = number("master_clock_rate", 16e6);
    }

    ~FrontPanel() override { close(claim_); }

    std::string getDriverKey() const override { return "relaytest"; }
    std::string getHardwareKey() const override { return "relay-sdr test device"; }
    size_t getNumChannels(int) const override { return 1; }

    Names listAntennas(int direction, size_t) const override {
        return direction == SOAPY_SDR_RX ? Names{"TX/RX", "RX2"} : Names{"TX/RX"};
    }
    void setAntenna(int direction, size_t, Name name) override {
        record(direction, "antenna", sides_[direction].antenna = name);
    }
    std::string getAntenna(int direction, size_t) const override {
        return sides_[direction].antenna;
    }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, Name) const override {
        return {0, number("max_gain", 76), 1};
    }
    void setGain(int direction, size_t, Name, double gain) override {
        gain = std::clamp(std::round(gain), 0.0, number("max_gain", 76));
        record(direction, "gain", sides_[direction].gain = gain);
    }
    double getGain(int direction, size_t, Name) const override { return sides_[direction].gain; }
    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int direction, size_t, bool automatic) override {
        if (has("no-agc")) throw std::runtime_error("this radio has no AGC");
        record(direction, "agc", automatic);
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, Name stage) const override {
        return {stage == "RF" ? SoapySDR::Range(70e6, 6e9)
                              : SoapySDR::Range(-masterClock_ / 2, masterClock_ / 2)};
    }
    void setFrequency(int direction, size_t, Name stage, double frequency,
                      const SoapySDR::Kwargs &) override {
        const SoapySDR::Range range = getFrequencyRange(direction, 0, stage).front();
        if (stage == "RF") frequency = std::round(frequency / LO_STEP_HZ) * LO_STEP_HZ;
        frequency = std::clamp(frequency, range.minimum(), range.maximum());
        record(direction, stage, sides_[direction].frequency[stage] = frequency);
    }
    double getFrequency(int direction, size_t, Name stage) const override {
        return sides_[direction].frequency.at(stage);
    }

    double getMasterClockRate() const override { return masterClock_; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        return {{1e4, masterClock_}};
    }
    void setSampleRate(int direction, size_t, double rate) override {
        const double decimation = std::max(1.0, std::round(masterClock_ / rate));
        record(direction, "rate", sides_[direction].rate = masterClock_ / decimation);
    }
    double getSampleRate(int direction, size_t) const override { return sides_[direction].rate; }

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(Name source) override {
        if (!has("deaf-to-sources")) clockSource_ = source;
    }
    std::string getClockSource() const override { return clockSource_; }
    Names listTimeSources() const override {
        // As on an N210, there is otherwise no "internal".
        return {isN310() ? "internal" : "none", "external", "gpsdo"};
    }
    void setTimeSource(Name source) override {
        timeSource_ = source;
        // The one mixed pair that an N310 keeps. Otherwise its clock follows.
        if (isN310() && !(clockSource_ == "external" && source == "internal")) clockSource_ = source;
    }
    std::string getTimeSource() const override { return timeSource_; }

    Names listSensors() const override {
        if (!number("gpsdo", 1)) return {"ref_locked"};
        return {"ref_locked", "gps_locked", "gps_time"};
    }
    SoapySDR::ArgInfo getSensorInfo(Name key) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = key;
        info.type = key == "gps_time" ? SoapySDR::ArgInfo::INT : SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(Name key) const override {
        if (key == "gps_time") return std::to_string(gpsSecond());
        const bool locked = clockSource_ == "internal" || !has("no-reference");
        return locked ? "true" : "false";
    }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, Name key) const override {
        return getSensorInfo(key);
    }
    std::string readSensor(int, size_t, Name) const override {
        return has("no-lo-lock") ? "false" : "true";
    }

protected:
    virtual long long gpsSecond() const = 0;

    bool has(Name fault) const { return args_.count("fault") && args_.at("fault") == fault; }
    double number(Name key, double otherwise) const {
        return args_.count(key) ? std::stod(args_.at(key)) : otherwise;
    }

    // One line of the log, from which tests learn what the device was really told.
    template <typename T> void record(int direction, Name what, const T &value) {
        std::lock_guard lock(logMutex_);
        log_ << (direction == SOAPY_SDR_RX ? "rx." : "tx.") << what << ' ' << value << std::endl;
    }

private:
    static constexpr double LO_STEP_HZ = 1000;

    bool isN310() const { return number("n310", 0); }

    struct Side {
        std::string antenna;
        double gain = 0, rate = 1e6;
        std::map<std::string, double> frequency{{"RF", 1e9}, {"BB", 0}};
    };

    const SoapySDR::Kwargs args_;
    static_assert(SOAPY_SDR_TX == 0 && SOAPY_SDR_RX == 1);
    Side sides_[2]{{"TX/RX"}, {"RX2"}};
    std::string clockSource_ = "internal", timeSource_ = "none";
    double masterClock_;
    std::mutex logMutex_;
    std::ofstream log_;
    int claim_ = -1;
};
