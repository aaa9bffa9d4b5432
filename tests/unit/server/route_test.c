#include "policies/mix.h"
#include "server/peer/route.h"
#include "tests/unit/server/suites.h"

enum { NODES = 12 };

/* links[a][b] is how a sees b. What a believes of a link may be out of date, short of "silent". */
typedef struct {
    route_peer links[NODES][NODES];
    bool works[NODES][NODES], reaches_origin[NODES], doubts_origin[NODES];
    unsigned entered[NODES], asked;
} network;

static void connect_pair(network *net, int lower, int upper, uint64_t *random)
{
    bool siblings = random_below(random, 3) == 0;
    for (int way = 0; way < 2; way++) {
        int from = way ? upper : lower, to = way ? lower : upper;
        bool works = net->works[from][to] = random_below(random, 4) != 0;
        net->links[from][to] = (route_peer){.id = (uint64_t)to + 1,
                                            .ring = mix_bits((uint64_t)to),
                                            .relation = siblings ? RELATION_SIBLING
                                                        : way    ? RELATION_CHILD
                                                                 : RELATION_PARENT,
                                            .health = (health)random_below(random, works ? 2 : 3),
                                            .usable = true,
                                            .cooperating = true,
                                            .in_cycle = random_below(random, 8) == 0,
                                            .worth_a_peek = siblings && random_below(random, 2)};
    }
}

static void make_network(network *net, uint64_t *random)
{
    *net = (network){0};
    for (int a = 0; a < NODES; a++) {
        net->reaches_origin[a] = random_below(random, 8) == 0;
        net->doubts_origin[a] = random_below(random, 4) == 0;
        for (int b = 0; b < a; b++) {
            bool upward = random_below(random, 2);
            if (random_below(random, 5) == 0)
                connect_pair(net, upward ? a : b, upward ? b : a, random);
        }
    }
}

/* As the server does it: `visited` goes out with the request and comes back with a dead end. */
static bool request_at(network *net, int here, node_set *visited, bool detouring)
{
    route_search search = {.object = 7, .visited = *visited, .detouring = detouring};
    node_set_add(&search.visited, (uint64_t)here + 1);
    net->entered[here]++;
    hop_kind purpose = HOP_UP;
    for (int next; (next = route_next(&search, net->links[here], NODES, net->doubts_origin[here],
                                      &purpose)) != ROUTE_NONE;) {
        net->asked++;
        if (next == ROUTE_ORIGIN && net->reaches_origin[here])
            return true;
        if (next == ROUTE_ORIGIN || purpose == HOP_PEEK || !net->works[here][next])
            continue;
        ck_assert(!detouring || purpose == HOP_DETOUR);
        if (request_at(net, next, &search.visited, purpose == HOP_DETOUR))
            return true;
    }
    *visited = search.visited;
    return false;
}

static bool has_path(const network *net, int start)
{
    bool reached[NODES] = {0}, found = false;
    reached[start] = true;
    for (int round = 0; round < NODES; round++) {
        for (int a = 0; a < NODES; a++) {
            found |= reached[a] && net->reaches_origin[a];
            for (int b = 0; b < NODES; b++)
                reached[b] |= reached[a] && net->works[a][b];
        }
    }
    return found;
}

START_TEST(a_request_succeeds_exactly_when_a_path_is_left_and_enters_no_node_twice)
{
    uint64_t random = (uint64_t)_i;
    int successes = 0;
    for (int round = 0; round < 1000; round++) {
        network net;
        make_network(&net, &random);
        int start = (int)random_below(&random, NODES);
        bool succeeded = request_at(&net, start, &(node_set){0}, false);
        ck_assert_int_eq(succeeded, has_path(&net, start));
        unsigned most_entered = 0;
        for (int i = 0; i < NODES; i++)
            most_entered = net.entered[i] > most_entered ? net.entered[i] : most_entered;
        ck_assert_uint_eq(most_entered, 1);
        ck_assert_uint_le(net.asked, NODES * (NODES + 1));
        successes += succeeded;
    }
    ck_assert(successes > 200 && successes < 800);
}
END_TEST

static int parent_for(uint64_t object, const route_peer *parents, size_t count)
{
    hop_kind purpose;
    return route_next(&(route_search){.object = mix_bits(object)}, parents, count, false, &purpose);
}

START_TEST(a_new_parent_takes_its_share_of_the_keys_and_no_other_key_moves)
{
    route_peer parents[4];
    for (int i = 0; i < 4; i++)
        parents[i] = (route_peer){.ring = mix_bits((uint64_t)i + 100), .usable = true};
    int moved = 0;
    for (uint64_t object = 0; object < 4000; object++) {
        int after = parent_for(object, parents, 4);
        ck_assert(after == 3 || after == parent_for(object, parents, 3));
        moved += after == 3;
    }
    ck_assert(moved > 900 && moved < 1100);
}
END_TEST

TCase *route_cases(void)
{
    TCase *cases = tcase_create("route");
    tcase_add_loop_test(cases, a_request_succeeds_exactly_when_a_path_is_left_and_enters_no_node_twice, 0,
                        10);
    tcase_add_test(cases, a_new_parent_takes_its_share_of_the_keys_and_no_other_key_moves);
    return cases;
}
