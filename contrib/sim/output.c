#include "contrib/sim/output.h"

#include <cJSON.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* NAN when lru is not in the run, or pulled nothing. */
static double ratio_to_lru(const run_results *run, const metrics *result)
{
    for (size_t i = 0; i < run->count; i++)
        if (strcmp(run->results[i].scheme, "lru") == 0 && run->results[i].origin_bytes > 0)
            return share_of(result->origin_bytes, run->results[i].origin_bytes);
    return NAN;
}

static double top_rung_hit_ratio(const metrics *result)
{
    return result->top_rung_requests ? share_of(result->top_rung_edge_hits, result->top_rung_requests) : NAN;
}

static uint64_t moves_of(const metrics *result)
{
    return result->moved.insertions + result->moved.evictions;
}

static void print_share(double share)
{
    if (isnan(share))
        printf(" %8s", "-");
    else
        printf(" %8.3f", share);
}

void output_table(const run_results *run)
{
    printf("%s, seed %" PRIu64 ": %" PRIu64 " requests measured\n\n", run->scenario, run->seed,
           run->results[0].requests);
    printf("%-14s %8s %8s %8s %8s %8s %10s  %s\n", "scheme", "origin", "vs lru", "top rung", "down",
           "uploaded", "moves", "hits by tier");
    for (const metrics *result = run->results; result < run->results + run->count; result++) {
        printf("%-14s", result->scheme);
        print_share(share_of(result->origin_bytes, result->bytes));
        print_share(ratio_to_lru(run, result));
        print_share(top_rung_hit_ratio(result));
        print_share(share_of(result->down_bytes, result->bytes));
        print_share(share_of(result->moved.uploaded_bytes, result->bytes));
        printf(" %10" PRIu64 " ", moves_of(result));
        for (int tier = 0; tier < result->tiers; tier++)
            printf(" %.3f", share_of(result->hits[tier], result->requests));
        putchar('\n');
    }
    puts("\norigin, down and uploaded (between tiers) are shares of the bytes served.\n"
         "top rung is its hit ratio at the edge. Hits are shares of the requests, edge first.");
}

static bool add_figures(cJSON *line, const run_results *run, const metrics *result)
{
    const struct {
        const char *key;
        double value; /* NAN leaves it out */
    } figures[] = {
        {"seed", (double)run->seed},
        {"origin_byte_share", share_of(result->origin_bytes, result->bytes)},
        {"origin_request_share", share_of(result->origin_requests, result->requests)},
        {"origin_ratio_to_lru", ratio_to_lru(run, result)},
        {"top_rung_edge_hit_ratio", top_rung_hit_ratio(result)},
        {"requests", (double)result->requests},
        {"served_bytes", (double)result->bytes},
        {"origin_bytes", (double)result->origin_bytes},
        {"down_bytes", (double)result->down_bytes},
        {"uploaded_bytes", (double)result->moved.uploaded_bytes},
        {"report_bytes", (double)result->moved.report_bytes},
        {"moves", (double)moves_of(result)},
        {"insertions", (double)result->moved.insertions},
        {"evictions", (double)result->moved.evictions},
    };
    for (size_t i = 0; i < sizeof figures / sizeof *figures; i++)
        if (!isnan(figures[i].value) && !cJSON_AddNumberToObject(line, figures[i].key, figures[i].value))
            return false;
    cJSON *tiers = cJSON_AddArrayToObject(line, "hit_ratio_by_tier");
    for (int tier = 0; tiers && tier < result->tiers; tier++)
        if (!cJSON_AddItemToArray(tiers, cJSON_CreateNumber(share_of(result->hits[tier], result->requests))))
            return false;
    return tiers != NULL;
}

bool output_json(const run_results *run)
{
    for (const metrics *result = run->results; result < run->results + run->count; result++) {
        cJSON *line = cJSON_CreateObject();
        bool complete = cJSON_AddStringToObject(line, "scheme", result->scheme) &&
                        cJSON_AddStringToObject(line, "scenario", run->scenario) &&
                        add_figures(line, run, result);
        char *printed = complete ? cJSON_PrintUnformatted(line) : NULL;
        cJSON_Delete(line);
        if (!printed)
            return false;
        puts(printed);
        cJSON_free(printed);
    }
    return true;
}

void output_progress(const char *name, double share_done)
{
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r%s: %.0f%%\033[K", name, share_done * 100);
}

void output_clear_progress(void)
{
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}
