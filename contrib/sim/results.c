#include "contrib/sim/results.h"

#include <cJSON.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* NAN when lru is not in the run, or pulled nothing. */
static double ratio_to_lru(const run_results *run, size_t size, const metrics *result)
{
    for (size_t i = 0; i < run->scheme_count; i++) {
        const metrics *other = results_at(run, size, i);
        if (strcmp(other->scheme, "lru") == 0 && other->origin_bytes > 0)
            return share_of(result->origin_bytes, other->origin_bytes);
    }
    return NAN;
}

/* NAN where there is nothing to compare. */
static figure ratio_to_baseline(const run_results *run, size_t size, const metrics *result)
{
    return run->scheme_count > 1 ? metrics_origin_ratio(result, results_at(run, size, run->baseline))
                                 : (figure){"", NAN, NAN};
}

static void print_comparison(const run_results *run, size_t size, size_t index)
{
    figure ratio = ratio_to_baseline(run, size, results_at(run, size, index));
    char cell[64] = "-";
    if (!isnan(ratio.value))
        snprintf(cell, sizeof cell, "%.3f +-%.3f", ratio.value, ratio.margin);
    printf(" %14s", index == run->baseline ? "baseline" : cell);
}

static void print_share(double share)
{
    if (isnan(share))
        printf(" %8s", "-");
    else
        printf(" %8.3f", share);
}

static void print_traffic(const run_results *run, size_t size)
{
    printf("%-16s %8s %8s", "scheme", "origin", "vs lru");
    if (run->scheme_count > 1)
        printf(" %14s", "vs baseline");
    printf(" %8s %8s %8s %10s  %s\n", "top rung", "down", "uploaded", "moves", "hits by tier");
    for (size_t i = 0; i < run->scheme_count; i++) {
        const metrics *result = results_at(run, size, i);
        printf("%-16s", result->scheme);
        print_share(share_of(result->origin_bytes, result->bytes));
        print_share(ratio_to_lru(run, size, result));
        if (run->scheme_count > 1)
            print_comparison(run, size, i);
        print_share(metrics_figure(result, "top_rung_edge_hit_ratio").value);
        print_share(share_of(result->down_bytes, result->bytes));
        print_share(share_of(result->moved.uploaded_bytes, result->bytes));
        printf(" %10.0f ", metrics_figure(result, "moves").value);
        for (int tier = 0; tier < result->tiers; tier++)
            printf(" %.3f", share_of(result->hits[tier], result->requests));
        if (!isnan(result->optimality_gap))
            printf("  (within %.2f%% of optimal)", 100 * result->optimality_gap);
        if (!isnan(result->applied_share))
            printf("  (by the model in %.0f%% of steps)", 100 * result->applied_share);
        double prefetched = metrics_figure(result, "prefetched_bytes").value;
        if (!isnan(prefetched))
            printf("  (%.3f prefetched)", prefetched / (double)result->bytes);
        putchar('\n');
    }
}

static void print_qoe(const run_results *run, size_t size)
{
    static const struct {
        const char *key, *heading;
        double factor;
        int decimals;
    } columns[] = {
        {"mean_bitrate_kbps", "kbit/s", 1, 0},
        {"switches_per_session", "switches", 1, 2},
        {"rebuffer_share", "rebuffering, %", 100, 2},
        {"delay_per_bit", "ns a bit", 1e9, 1},
        {"reward", "reward", 1, 2},
    };
    enum { COLUMN_COUNT = sizeof columns / sizeof *columns };
    printf("\n%-16s", "scheme");
    for (int column = 0; column < COLUMN_COUNT; column++)
        printf(" %16s", columns[column].heading);
    for (size_t i = 0; i < run->scheme_count; i++) {
        printf("\n%-16s", results_at(run, size, i)->scheme);
        for (int column = 0; column < COLUMN_COUNT; column++) {
            figure found = metrics_figure(results_at(run, size, i), columns[column].key);
            char cell[64] = "-";
            if (!isnan(found.value))
                snprintf(cell, sizeof cell, "%.*f +-%.*f", columns[column].decimals,
                         found.value * columns[column].factor, columns[column].decimals,
                         found.margin * columns[column].factor);
            printf(" %16s", cell);
        }
    }
    putchar('\n');
}

void results_print_table(const run_results *run)
{
    bool timed = !isnan(metrics_figure(run->results, "delay_per_bit").value);
    printf("%s, seed %" PRIu64 ": %" PRIu64 " requests measured\n", run->title, run->seed,
           run->results[0].requests);
    for (size_t size = 0; size < run->size_count; size++) {
        putchar('\n');
        if (run->cache_bytes)
            printf("With %.1f MiB at each node:\n", (double)run->cache_bytes[size] / (1 << 20));
        print_traffic(run, size);
        if (timed)
            print_qoe(run, size);
    }
    puts("\norigin, down and uploaded (between tiers) and prefetched are shares of the bytes served.\n"
         "top rung is its hit ratio at the edge. Hits are shares of the requests, edge first.");
    if (run->scheme_count > 1)
        printf(
            "vs baseline is the origin's share over that of %s, with its paired 95%% confidence interval.\n",
            run->results[run->baseline].scheme);
    if (timed)
        puts("Switches are for a session, and the reward for a segment. +- gives the 95% confidence "
             "interval.");
    if (run->bound)
        printf("The last mile carries a constant %.0f kbit/s with no stall, or %.0f with content bursting "
               "(at most %.0f).\n",
               run->bound->paced / 1000, run->bound->bursting / 1000, run->bound->upper / 1000);
}

/* Leaves out what is NAN. */
static bool add_figure(cJSON *line, figure found)
{
    char margin_key[64];
    snprintf(margin_key, sizeof margin_key, "%s_ci95", found.key);
    return (isnan(found.value) || cJSON_AddNumberToObject(line, found.key, found.value)) &&
           (isnan(found.margin) || cJSON_AddNumberToObject(line, margin_key, found.margin));
}

static bool add_figures(cJSON *line, const run_results *run, size_t size, const metrics *result)
{
    const figure of_run[] = {
        {"seed", (double)run->seed, NAN},
        {"cache_bytes", run->cache_bytes ? (double)run->cache_bytes[size] : NAN, NAN},
        {"origin_ratio_to_lru", ratio_to_lru(run, size, result), NAN},
        ratio_to_baseline(run, size, result),
        {"stall_free_kbps", run->bound ? run->bound->paced / 1000 : NAN, NAN},
        {"stall_free_bursting_kbps", run->bound ? run->bound->bursting / 1000 : NAN, NAN},
        {"stall_free_upper_kbps", run->bound ? run->bound->upper / 1000 : NAN, NAN},
    };
    figure figures[MAX_FIGURES];
    bool complete = true;
    for (size_t i = 0; i < sizeof of_run / sizeof *of_run; i++)
        complete &= add_figure(line, of_run[i]);
    for (size_t i = 0, count = metrics_figures(result, figures); i < count; i++)
        complete &= add_figure(line, figures[i]);
    cJSON *tiers = cJSON_AddArrayToObject(line, "hit_ratio_by_tier");
    for (int tier = 0; tiers && tier < result->tiers; tier++)
        complete &= cJSON_AddItemToArray(
                        tiers, cJSON_CreateNumber(share_of(result->hits[tier], result->requests))) != 0;
    return complete && tiers;
}

bool results_print_json(const run_results *run)
{
    for (size_t i = 0; i < run->size_count * run->scheme_count; i++) {
        cJSON *line = cJSON_CreateObject();
        bool complete = cJSON_AddStringToObject(line, "scheme", run->results[i].scheme) &&
                        cJSON_AddStringToObject(line, "scenario", run->title) &&
                        (run->scheme_count == 1 ||
                         cJSON_AddStringToObject(line, "baseline", run->results[run->baseline].scheme)) &&
                        add_figures(line, run, i / run->scheme_count, &run->results[i]);
        char *printed = complete ? cJSON_PrintUnformatted(line) : NULL;
        cJSON_Delete(line);
        if (!printed)
            return false;
        puts(printed);
        cJSON_free(printed);
    }
    return true;
}
