#include "sim/scenario/scripted_faults.h"

#include "sim/world/machine.h"
#include "sim/world/sim_coordinator.h"

bool scripted_faults_party_matches(struct party party, node_id machine, uint64_t epoch)
{
    if (party.nodes)
        return epoch == 0 && machine < MAX_NODES && node_set_has(party.nodes, machine);
    return epoch != 0 && (party.epoch == 0 || party.epoch == epoch);
}

static bool act_on_process(enum action action, struct process *process)
{
    if (!process || !process_is_alive(process))
        return false;
    if (action == ACTION_CRASH)
        process_kill(process, DEATH_CRASH);
    else if (action == ACTION_PAUSE)
        process_pause(process);
    else
        process_resume(process);
    return true;
}

static bool act_on_party(struct world *world, enum action action, struct party party)
{
    if (!party.nodes)
        return act_on_process(action, sim_coordinator_find(world, party.epoch));
    bool found = false;
    NODE_SET_EACH(node, party.nodes)
        found |= act_on_process(action, &world->machines[node].process);
    return found;
}

/* On the links that there are now. Later ones are not touched. */
static bool act_on_links(struct world *world, enum action action, struct party from,
                         struct party to)
{
    bool found = false;
    LIST_EACH(process, &world->processes, struct process, link) {
        if (!scripted_faults_party_matches(to, process->machine, process->epoch))
            continue;
        LIST_EACH(socket, &process->sockets, struct socket, link) {
            if (!scripted_faults_party_matches(from, socket->remote_machine, socket->remote_epoch))
                continue;
            found = true;
            if (action == ACTION_BREAK)
                socket_break(socket, world->timings.latency, world->timings.latency);
            else
                socket_set_held(socket, action == ACTION_HOLD);
        }
    }
    return found || action == ACTION_RELEASE;
}

static void act_on_machine(struct machine *machine, const struct statement *statement)
{
    switch (statement->action) {
    case ACTION_POWER_OFF:
        machine_cut_power(machine);
        break;
    case ACTION_LEAVE:
        machine_leave(machine);
        break;
    case ACTION_RESTART:
    case ACTION_RESTART_ACCEPTING_LOSS:
    case ACTION_RESTART_FORCING_LOSS:
    case ACTION_RESTART_FORCING:
        machine->accepts_data_loss = statement->action == ACTION_RESTART_ACCEPTING_LOSS ||
                                     statement->action == ACTION_RESTART_FORCING_LOSS;
        machine->forces_takeover = statement->action == ACTION_RESTART_FORCING ||
                                   statement->action == ACTION_RESTART_FORCING_LOSS;
        if (!machine->process.running)
            machine_start(machine);
        break;
    case ACTION_LOSE_DATA:
        machine_lose_data(machine);
        break;
    case ACTION_COPY_DATA:
        storage_copy_directory(machine);
        break;
    case ACTION_EXCHANGE_DATA:
        process_kill(&machine->process, DEATH_CRASH);
        storage_exchange_directories(&machine->storage);
        break;
    case ACTION_RESET_LINKS:
        machine_keep_resetting_links(machine, statement->number);
        break;
    case ACTION_KEEP_LINKS:
        machine_keep_resetting_links(machine, 0);
        break;
    case ACTION_SLOW_DISK:
        storage_set_slow_flush(machine, statement->number);
        break;
    case ACTION_HANG_CHECKPOINTS:
        storage_set_checkpoint_fault(machine, CHECKPOINTS_HANG);
        break;
    case ACTION_FAIL_CHECKPOINTS:
        storage_set_checkpoint_fault(machine, CHECKPOINTS_FAIL);
        break;
    case ACTION_REPAIR_DISK:
        storage_set_slow_flush(machine, 0);
        storage_set_checkpoint_fault(machine, CHECKPOINTS_WORK);
        break;
    case ACTION_HOLD_DISK:
    case ACTION_RELEASE_DISK:
        storage_set_held(machine, statement->action == ACTION_HOLD_DISK);
        break;
    case ACTION_FAIL_FLUSH:
        storage_fail_flush(&machine->storage);
        break;
    case ACTION_FILL_DISK:
        storage_fill(&machine->storage);
        break;
    default:
        assert(statement->action == ACTION_ADVANCE_CLOCK);
        machine->wall_offset += (int64_t)statement->number;
    }
}

bool scripted_faults_apply(struct world *world, const struct statement *statement)
{
    const struct party *parties = statement->parties;
    switch (statement->action) {
    case ACTION_CRASH:
    case ACTION_PAUSE:
    case ACTION_RESUME:
        return act_on_party(world, statement->action, parties[0]);
    case ACTION_HOLD:
    case ACTION_RELEASE:
    case ACTION_BREAK:
        return act_on_links(world, statement->action, parties[0], parties[1]);
    case ACTION_PARTITION:
        socket_block(world, parties[0].nodes, parties[1].nodes);
        socket_block(world, parties[1].nodes, parties[0].nodes);
        return true;
    case ACTION_CUT:
        socket_block(world, parties[0].nodes, parties[1].nodes);
        return true;
    case ACTION_REFUSE_DIALS:
        socket_set_dial_fault(world, parties[0].nodes, parties[1].nodes, DIAL_REFUSED);
        return true;
    case ACTION_IGNORE_DIALS:
        socket_set_dial_fault(world, parties[0].nodes, parties[1].nodes, DIAL_UNANSWERED);
        return true;
    case ACTION_ALLOW_DIALS:
        socket_set_dial_fault(world, parties[0].nodes, parties[1].nodes, DIAL_CONNECTS);
        return true;
    case ACTION_HEAL:
        socket_unblock(world, world_all_nodes(world), world_all_nodes(world));
        return true;
    case ACTION_HIDE_ARBITER:
        world->arbiter.unreachable_from |= parties[0].nodes;
        return true;
    case ACTION_SHOW_ARBITER:
        world->arbiter.unreachable_from &= ~parties[0].nodes;
        return true;
    case ACTION_HANG_ARBITER_BEFORE:
        world->arbiter.hangs_before_effect |= parties[0].nodes;
        return true;
    case ACTION_HANG_ARBITER_AFTER:
        world->arbiter.hangs_after_effect |= parties[0].nodes;
        return true;
    case ACTION_RELEASE_ARBITER:
        arbiter_release(world, parties[0].nodes);
        return true;
    case ACTION_LOSE_ARBITER:
        buffer_clear(&world->arbiter.stored);
        world->arbiter.view = (struct view){0};
        return true;
    case ACTION_LOSE_ANSWER:
        world->arbiter.answers_to_lose++;
        return true;
    case ACTION_DELAY_SWAP:
        world->arbiter.swaps_to_delay++;
        return true;
    default:
        NODE_SET_EACH(node, parties[0].nodes)
            act_on_machine(&world->machines[node], statement);
        return true;
    }
}
