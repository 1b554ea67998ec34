# A whole stack on one machine, for trying HoloScope. Every port is published on loopback only.
#
#   HOLOSCOPE_TOKEN=choose-one docker compose -f deploy/compose.yaml up --build
#
# Rings: http://localhost:9464 (any user name; the token is the password)
# Grafana: http://localhost:3000    Prometheus: http://localhost:9090    Kafka: localhost:9092
name: holoscope

x-holoscope: &holoscope
  build: ..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    topics:
      condition: service_completed_successfully

services:
  kafka:
    image: &kafka-image apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://localhost:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: "840" # Longer than the window, so that it can be rebuilt.
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  topics:
    image: *kafka-image
    depends_on:
      kafka:
        condition: service_healthy
    entrypoint: [sh, -ec]
    command:
      - |
        for topic in events holoscope-alerts holoscope-dead-letters; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
            --create --if-not-exists --topic "$$topic" --partitions 3
        done
        /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
          --create --if-not-exists --topic holoscope-accounts --partitions 3 \
          --config cleanup.policy=compact --config delete.retention.ms=7776000000

  holoscope:
    <<: *holoscope
    restart: unless-stopped
    stop_grace_period: 30s
    ports: ["127.0.0.1:9464:9464"]
    environment:
      HOLOSCOPE_BROKERS: kafka:19092
      HOLOSCOPE_INPUT_TOPIC: events
      HOLOSCOPE_ACCOUNT_TOPIC: holoscope-accounts
      HOLOSCOPE_WINDOW: 30d
      HOLOSCOPE_EVERY: 1d
      HOLOSCOPE_TOKEN: ${HOLOSCOPE_TOKEN:?choose a token for the rings page}
    volumes: ["state:/var/lib/holoscope"]

  # Sends 45 days of traffic with two rings in 100 seconds, and ends.
  traffic:
    <<: *holoscope
    command:
      - generate
      - --events=200000
      - --days=45
      - --rings=2
      - --rate=2000
      - --brokers=kafka:19092
      - --topic=events
    healthcheck:
      disable: true

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/holoscope.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/holoscope.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/holoscope.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/holoscope.json:ro

volumes:
  kafka:
  state:
