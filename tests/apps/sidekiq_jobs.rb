# A job for `sidekiq --require`. Run by itself with two numbers, it adds those from the first to before the second.
require "sidekiq"

Redis.silence_deprecations = true # Debian pairs this Sidekiq with a newer client, which would warn of every call.

# Prints its number.
class NumberedJob
  include Sidekiq::Worker

  # @param number [Integer]
  def perform(number)
    $stdout.syswrite("ran #{number}\n")
  end
end

$stdout.sync = true
(Integer(ARGV[0])...Integer(ARGV[1])).each { |number| NumberedJob.perform_async(number) } if $PROGRAM_NAME == __FILE__
