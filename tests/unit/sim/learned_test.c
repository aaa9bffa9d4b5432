#include "contrib/sim/learned/models.h"
#include "policies/learned/forecasts.h"
#include "policies/mix.h"
#include "server/base/blas.h"
#include "tests/unit/sim/suites.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SAMPLES = 3, HISTORY = 4, HORIZON = 3, TREE_AGENTS = 5 };

static float random_float(uint64_t *random)
{
    return (float)random_below(random, 2001) / 1000 - 1;
}

static double loss_of(const lstm *net, lstm_pass *pass, const float *inputs, const float *slopes)
{
    float outputs[SAMPLES * HORIZON];
    lstm_forward(net, pass, inputs, SAMPLES, outputs);
    double loss = 0;
    for (int i = 0; i < SAMPLES * HORIZON; i++)
        loss += (double)outputs[i] * slopes[i];
    return loss;
}

START_TEST(the_gradient_matches_finite_differences)
{
    uint64_t random = (uint64_t)_i;
    lstm net = {.shape = {HISTORY, HORIZON, {5, 3}}, .multiply = _i % 2 ? blas_multiplier() : NULL};
    size_t count = lstm_weight_count(net.shape);
    float *gradient = calloc(count, sizeof(float)), inputs[SAMPLES * HISTORY * LSTM_FEATURES],
          slopes[SAMPLES * HORIZON];
    net.weights = calloc(count, sizeof(float));
    lstm_pass *pass = lstm_pass_create(net.shape, SAMPLES);
    ck_assert(gradient && net.weights && pass);
    for (size_t i = 0; i < count; i++)
        net.weights[i] = random_float(&random);
    for (size_t i = 0; i < sizeof inputs / sizeof *inputs; i++)
        inputs[i] = random_float(&random);
    for (size_t i = 0; i < sizeof slopes / sizeof *slopes; i++)
        slopes[i] = random_float(&random);
    loss_of(&net, pass, inputs, slopes);
    lstm_backward(&net, pass, slopes, gradient);
    size_t sizeable = 0;
    for (size_t i = 0; i < count; i++) {
        float weight = net.weights[i], nudge = 0.01F;
        net.weights[i] = weight + nudge;
        double above = loss_of(&net, pass, inputs, slopes);
        net.weights[i] = weight - nudge;
        double slope = (above - loss_of(&net, pass, inputs, slopes)) / (2 * nudge);
        net.weights[i] = weight;
        ck_assert_double_eq_tol(gradient[i], slope, 1e-4 + 0.01 * fabs(slope));
        sizeable += fabs(slope) > 1e-3;
    }
    ck_assert_uint_gt(sizeable, count / 3);
    free(pass);
    free(gradient);
    free(net.weights);
}
END_TEST

/* `moves` has a digit for each agent. */
static float worth_of(const partitioner *tree, float values[][MAX_JOINT_ACTIONS], uint32_t pair,
                      uint32_t moves)
{
    uint32_t actions[TREE_AGENTS] = {0};
    float sum = 0;
    for (int i = 0; i < TREE_AGENTS; i++, moves /= MOVES) {
        actions[i] = (i ? actions[tree->agents[i].parent] : pair) * MOVES + moves % MOVES;
        sum += values[i][actions[i]];
    }
    return sum;
}

START_TEST(max_sum_finds_what_exhaustive_search_does)
{
    static float values[TREE_AGENTS][MAX_JOINT_ACTIONS], copies[TREE_AGENTS][MAX_JOINT_ACTIONS];
    uint64_t random = (uint64_t)_i;
    partitioner tree = {.rung_count = 2 + random_below(&random, 3), .agent_count = TREE_AGENTS};
    unsigned pairs = partitioner_pairs(&tree);
    float *rows[TREE_AGENTS];
    for (int i = 0; i < TREE_AGENTS; i++) {
        int parent = i ? (int)random_below(&random, (uint32_t)i) : NO_AGENT;
        tree.agents[i] = (agent){.parent = parent, .depth = i ? tree.agents[parent].depth + 1 : 1};
        for (size_t at = 0; at < max_sum_count(pairs, tree.agents[i].depth); at++)
            values[i][at] = copies[i][at] = (float)random_below(&random, 1000) - 500;
        rows[i] = copies[i];
    }
    uint32_t actions[TREE_AGENTS], moves = 0;
    partitioner_coordinate(&tree, rows, actions);
    for (int i = TREE_AGENTS - 1; i >= 0; i--) {
        moves = moves * MOVES + actions[i] % MOVES;
        ck_assert(i == 0 || actions[i] / MOVES == actions[tree.agents[i].parent]);
    }
    float best = -INFINITY;
    for (uint32_t i = 0; i < max_sum_count(pairs, TREE_AGENTS); i++)
        best = fmaxf(best, worth_of(&tree, values, i % pairs, i / pairs));
    ck_assert_float_eq(worth_of(&tree, values, actions[0] / MOVES, moves), best);
}
END_TEST

static learned_model *small_model(model_kind kind)
{
    training_set source = {
        .measured = load_quoted(
            1, "{'nodes':[{'name':'a','capacity':20},{'name':'b','parent':'a','capacity':20}],"
               "'audience':{'titles':20},'requests':3000,'video':{'segments':2,'ladder':["
               "{'bandwidth':1e6,'segment_bytes':1},{'bandwidth':5e6,'segment_bytes':2}]},"
               "'forecast':{'history':3,'horizon':2,'first_units':2,'second_units':2,'batches':2},"
               "'q_learning':{'least_visits':1,'requests':3000,'step_requests':50,'state_percent':100}}")};
    text message = {0};
    learned_model *model = models_train(kind, &source, NULL, &message);
    ck_assert_msg(model, "%s", text_string(&message));
    text_free(&message);
    return model;
}

START_TEST(a_model_comes_back_whole_or_not_at_all)
{
    learned_model *model = small_model((model_kind)_i);
    size_t size = 0, size_again = 0;
    uint8_t *bytes = model_encode(model, &size);
    const char *cause = NULL;
    learned_model *copy = model_decode(bytes, size, &cause);
    ck_assert_ptr_nonnull(copy);
    ck_assert(copy->quotas.entry_count > 0 || copy->demand.network.weights);
    uint8_t *again = model_encode(copy, &size_again);
    ck_assert_uint_eq(size_again, size);
    ck_assert_mem_eq(again, bytes, size);
    for (size_t i = 0; i < size; i++) {
        ck_assert_ptr_null(model_decode(bytes, i, &cause));
        bytes[i] ^= 2;
        ck_assert_ptr_null(model_decode(bytes, size, &cause));
        ck_assert_ptr_nonnull(strstr(cause, i == 0 ? "version" : i < 5 ? "not a model" : "damaged"));
        bytes[i] ^= 2;
    }
    free(bytes);
    free(again);
    model_free(copy);
    model_free(model);
}
END_TEST

/* Laid out from docs/formats.md, so that a change to the format or to the checksum shows. */
START_TEST(version_1_of_the_format_opens)
{
    static const uint8_t bytes[] =
        "\x01\x52\x50\x4c\x4d\x01\xe8\x03\x00\x00\x05\x14\x02\x05\x09\x02\x00\x00\x00\x01\x61\x01\x00\x01\x62"
        "\x07\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x00\x00\xc0\x3f\x2f\x73\x59\x29\x27\x44\x96\x12";
    const char *cause = NULL;
    learned_model *model = model_decode(bytes, sizeof bytes - 1, &cause);
    ck_assert_msg(model, "%s", cause);
    const partitioner *tree = &model->quotas;
    ck_assert_uint_eq(tree->step_requests, 1000);
    ck_assert_int_eq(tree->agents[partitioner_find_agent(tree, "B")].depth, 2);
    ck_assert_uint_eq(tree->entry_count, 1);
    ck_assert(tree->entries[0].state == 7 && tree->entries[0].action == 2 && tree->entries[0].value == 1.5F);
    model_free(model);
}
END_TEST

static uint32_t favourite_between(const workload *load, double start, double end, double *share)
{
    uint32_t counts[50] = {0}, favourite = 0, total = 0;
    for (const world_request *each = load->requests; each < load->requests + load->request_count; each++) {
        if (each->seconds >= start && each->seconds < end) {
            favourite = ++counts[each->object] > counts[favourite] ? each->object : favourite;
            total++;
        }
    }
    *share = (double)counts[favourite] / total;
    return favourite;
}

START_TEST(a_clock_that_is_a_little_behind_does_not_end_a_step_twice)
{
    forecaster model = {.step_ms = 1000, .steps_per_window = 1, .network.shape.history = HISTORY};
    forecasts *counted = calloc(1, sizeof *counted);
    counted->model = &model;
    static const int64_t times_ms[] = {4999, 5000, 4999, 5001};
    for (size_t i = 0; i < sizeof times_ms / sizeof *times_ms; i++)
        forecasts_note(counted, 1, 1, times_ms[i]);
    ck_assert_float_eq(counted->totals[HISTORY - 1], 1);
    ck_assert_float_eq(counted->totals[HISTORY], 3);
    free(counted);
}
END_TEST

START_TEST(each_phase_has_its_own_ranking_and_skew)
{
    const workload *load = load_quoted(
        1, "{'nodes':[{'name':'a','capacity':5}],'audience':{'titles':50,'arrivals_per_second':100},"
           "'duration_seconds':200,'drift':{'kind':'phases','zipf':[1,2]}}");
    double first_share = 0, second_share = 0;
    ck_assert_uint_ne(favourite_between(load, 0, 100, &first_share),
                      favourite_between(load, 100, 200, &second_share));
    ck_assert_double_eq_tol(first_share, 1 / 4.499, 0.02);
    ck_assert_double_eq_tol(second_share, 1 / 1.625, 0.02);
}
END_TEST

START_TEST(titles_with_a_life_cycle_come_late_and_follow_the_day)
{
    const workload *load = load_quoted(
        1, "{'nodes':[{'name':'a','capacity':5}],'audience':{'titles':200,'arrivals_per_second':0.01},"
           "'duration_seconds':3456000,'drift':{'kind':'life-cycle','zipf':[0.8],'zipf_scale':30}}");
    bool seen[200] = {0};
    double late_titles = 0, by_day = 0;
    for (const world_request *each = load->requests; each < load->requests + load->request_count; each++) {
        late_titles += !seen[each->object] && each->seconds > 3456000 / 2.0;
        seen[each->object] = true;
        by_day += fabs(fmod(each->seconds, 86400) - 43200) < 21600;
    }
    ck_assert_double_eq_tol((double)load->request_count, 34560, 700);
    ck_assert_double_eq_tol(late_titles, 100, 25);
    ck_assert_double_eq_tol(by_day / (double)load->request_count, 0.5 + 0.6 / M_PI, 0.02);
}
END_TEST

TCase *learned_tests(void)
{
    TCase *tests = tcase_create("learned");
    tcase_add_loop_test(tests, the_gradient_matches_finite_differences, 0, 4);
    tcase_add_loop_test(tests, max_sum_finds_what_exhaustive_search_does, 0, 30);
    tcase_add_loop_test(tests, a_model_comes_back_whole_or_not_at_all, MODEL_PARTITIONER,
                        MODEL_FORECASTER + 1);
    tcase_add_test(tests, version_1_of_the_format_opens);
    tcase_add_test(tests, a_clock_that_is_a_little_behind_does_not_end_a_step_twice);
    tcase_add_test(tests, each_phase_has_its_own_ranking_and_skew);
    tcase_add_test(tests, titles_with_a_life_cycle_come_late_and_follow_the_day);
    return tests;
}
