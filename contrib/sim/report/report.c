#include "contrib/sim/report/report.h"

#include "contrib/sim/output.h"
#include "contrib/sim/report/charts.h"

#include <inttypes.h>
#include <math.h>

enum { TRACE_POINTS = 400 };

static const char style[] =
    ":root{color-scheme:light dark;--ink:#1c2430;--paper:#f6f7f9;--card:#fff;--rule:#d5dae1}"
    "@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--paper:#14181e;--card:#1e242d;--rule:#3a4350}}"
    "body{margin:0 auto;max-width:68rem;padding:1rem;font:1rem/1.5 "
    "system-ui,sans-serif;color:var(--ink);background:var(--paper)}"
    "h1{font-size:1.5rem;margin:0;overflow-wrap:anywhere}"
    "main{display:grid;gap:1rem;grid-template-columns:repeat(auto-fill,minmax(min(26rem,100%),1fr))}"
    "figure{margin:0;padding:1rem;background:var(--card);border:1px solid var(--rule);border-radius:.5rem}"
    "figcaption{font-weight:600;margin-bottom:.5rem}svg{width:100%;font-size:13px;fill:var(--ink)}"
    "rect,circle{fill:var(--own)}polyline{fill:none;stroke:var(--own);stroke-width:2}polyline.dashed{stroke-"
    "dasharray:5 3}"
    ".grid{stroke:var(--rule)}.whisker{stroke:var(--ink);fill:none}"
    "ul{display:flex;flex-wrap:wrap;gap:0 1rem;list-style:none;margin:.5rem 0 0;padding:0;font-size:.875rem}"
    "i{display:inline-block;width:1.25rem;margin:0 .35rem .25rem 0;border-top:3px solid "
    "var(--own)}i.dashed{border-top-style:dashed}"
    ".s0{--own:#3b82d6}.s1{--own:#e08a1e}.s2{--own:#2ba377}.s3{--own:#d5506a}"
    ".s4{--own:#9068d0}.s5{--own:#35b0c8}.s6{--own:#a8a022}.s7{--own:#8a94a2}";

typedef struct {
    const char *key, *title;
    double factor;
} chart_spec;

static const chart_spec chart_specs[] = {
    {"origin_byte_share", "Origin load, % of the bytes served", 100},
    {"origin_request_share", "Origin requests, % of viewers' requests", 100},
    {"mean_bitrate_kbps", "Mean bitrate, kbit/s", 1},
    {"switches_per_session", "Bitrate switches a session", 1},
    {"rebuffer_share", "Rebuffering, % of a session", 100},
    {"delay_per_bit", "Delay, ns a bit", 1e9},
    {"reward", "Cache reward a segment", 1},
    {"top_rung_edge_hit_ratio", "Top bitrate served at the edge, %", 100},
};

static void add_comparison(text *page, const run_results *run, const chart_spec *shown)
{
    bar bars[MAX_SCHEMES];
    size_t count = 0;
    for (size_t i = 0; i < run->scheme_count; i++) {
        figure found = metrics_figure(&run->results[i], shown->key);
        if (!isnan(found.value))
            bars[count++] =
                (bar){run->results[i].scheme, found.value * shown->factor, found.margin * shown->factor};
    }
    if (count > 0)
        chart_bars(page, shown->title, bars, count);
}

static void add_curves(text *page, const run_results *run, const chart_spec *shown)
{
    bool in_gibibytes = run->cache_bytes[0] >= 1 << 30;
    double sizes[MAX_SIZES], values[MAX_SCHEMES][MAX_SIZES];
    series lines[MAX_SCHEMES];
    size_t count = 0;
    for (size_t i = 0; i < run->scheme_count; i++) {
        bool complete = true;
        for (size_t size = 0; size < run->size_count; size++) {
            sizes[size] = fmax((double)run->cache_bytes[size], 1) / (in_gibibytes ? 1 << 30 : 1 << 20);
            values[i][size] = metrics_figure(results_at(run, size, i), shown->key).value * shown->factor;
            complete &= !isnan(values[i][size]);
        }
        if (complete)
            lines[count++] = (series){run->results[i].scheme, sizes, values[i], run->size_count};
    }
    if (count > 0)
        chart_lines(page, shown->title, in_gibibytes ? "Cache at each node, GiB" : "Cache at each node, MiB",
                    true, lines, count);
}

static void add_last_mile(text *page, const trace *bandwidth, const stall_free_bound *bound)
{
    double length = trace_seconds(bandwidth), step = length / TRACE_POINTS, times[TRACE_POINTS],
           rates[TRACE_POINTS];
    for (int i = 0; i < TRACE_POINTS; i++) {
        times[i] = i * step;
        rates[i] =
            (trace_bits_by(bandwidth, times[i] + step) - trace_bits_by(bandwidth, times[i])) / step / 1e6;
    }
    const double ends[] = {0, length}, paced = bound->paced / 1e6, bursting = bound->bursting / 1e6;
    const series lines[] = {
        {"bandwidth", times, rates, TRACE_POINTS},
        {"stall-free bitrate", ends, (double[]){paced, paced}, 2},
        {"the same with content bursting", ends, (double[]){bursting, bursting}, 2},
    };
    chart_lines(page, "Last mile, Mbit/s", "Seconds", false, lines, sizeof lines / sizeof *lines);
}

bool report_write(const char *file, const run_results *run, text *error)
{
    text page = {0};
    text_add(&page, "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" "
                    "content=\"width=device-width,initial-scale=1\">"
                    "<link rel=\"icon\" href=\"data:,\"><title>");
    html_escape(&page, run->title);
    text_printf(&page, " - ripplecache-sim</title><style>%s</style>\n<h1>", style);
    html_escape(&page, run->title);
    text_printf(&page,
                "</h1><p>Simulated on %d node%s with seed %" PRIu64 "; %" PRIu64
                " requests measured.%s</p>\n<main>\n",
                run->plan->node_count, run->plan->node_count > 1 ? "s" : "", run->seed,
                run->results[0].requests,
                run->size_count > 1 ? "" : " Whiskers show 95% confidence intervals.");
    for (size_t i = 0; i < sizeof chart_specs / sizeof *chart_specs; i++)
        (run->size_count > 1 ? add_curves : add_comparison)(&page, run, &chart_specs[i]);
    if (run->bound)
        add_last_mile(&page, &run->plan->player.last_mile, run->bound);
    text_add(&page, "</main></html>\n");
    bool written = output_file(file, &page, error);
    text_free(&page);
    return written;
}
