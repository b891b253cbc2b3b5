<?xml version="1.0"?>
<!-- One call of sip-load.sh: an announcement with video and sound, hung up after 2 s. -->
<scenario name="announcement">
  <send retrans="500" start_rtd="answer"><![CDATA[
    INVITE sip:annc@[remote_ip]:[remote_port];play=ads/coffee.mp4 SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:load@[local_ip]>;tag=[call_number]
    To: <sip:annc@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:load@[local_ip]:[local_port]>
    Max-Forwards: 70
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [media_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0
    m=video [media_port+2] RTP/AVP 96
    a=rtpmap:96 H264/90000
    a=fmtp:96 profile-level-id=42900b;packetization-mode=1
    a=framesize:96 176-144
    a=framerate:15
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true" rtd="answer"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0
  ]]></send>
  <pause milliseconds="2000"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <ResponseTimeRepartition value="5, 10, 20, 50, 100, 500"/>
</scenario>
