#pragma once
#include <cstdlib>
#include <chrono>
#include <cstdio>
#define TUNE(name, value) ([] { static const double v = std::getenv(#name) ? std::atof(std::getenv(#name)) : value; return v; }())
inline void tick(const char* what, double x = 0, double y = 0) { static auto last = std::chrono::steady_clock::now(); auto now = std::chrono::steady_clock::now(); if (TUNE(TICK, 0)) std::fprintf(stderr, "   [%s %.3fs %g %g]\n", what, std::chrono::duration<double>(now - last).count(), x, y); last = now; }
