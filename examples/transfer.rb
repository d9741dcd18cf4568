#!/usr/bin/ruby
# frozen_string_literal: true

# Moves money between two keys at most once, and never overdraws (docs/getting-started.md).

require "redis"
require "securerandom"

TRIES = 20
PASSING = %w[RETRY NODEDOWN UNKNOWN].freeze

def attempt(url, token, source, target, amount)
  node = Redis.new(url: url, password: ENV["TROTH_PASSWORD"], timeout: 10, reconnect_attempts: 0)
  replies = node.multi do |multi|
    multi.call("ONCE", token)
    multi.call("CHECK", source, "GE", amount)
    multi.decrby(source, amount)
    multi.incrby(target, amount)
  end
  replies.last(2)
ensure
  node&.close
end

# Returns the two new balances, or nil if the source has too little.
def transfer(urls, source, target, amount)
  token = "{#{source}}:#{SecureRandom.uuid}" # the same in every try
  TRIES.times do |tries|
    return attempt(urls[tries % urls.size], token, source, target, amount)
  rescue Redis::BaseConnectionError, Redis::CommandError => e
    return nil if e.message.start_with?("CHECKFAILED")
    raise if e.is_a?(Redis::CommandError) && !e.message.start_with?(*PASSING)

    warn e.message
    sleep [0.01 * 2**tries, 2].min
  end
  raise "the outcome is unknown; only the token #{token} makes another try safe"
end

source, target, amount, *urls = ARGV
if urls.empty? || !amount.match?(/\A\d+\z/)
  warn "Usage: transfer.rb SOURCE TARGET AMOUNT URL..."
  exit 2
end
balances = transfer(urls, source, target, amount.to_i) or abort "#{source} has too little"
puts "#{source} has #{balances[0]}, #{target} has #{balances[1]}"
